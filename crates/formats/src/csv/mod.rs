//! CSV and TSV files. Options settle what they can, and the rest is guessed from the file.

mod detect;
mod dialect;
mod records;
mod write;

use tuff_types::{Error, ErrorKind, Result};

use self::detect::{Given, Head, Layout};
use self::dialect::Dialect;
use self::records::{CsvSyntax, is_totals};
pub use self::write::CsvStyle;
use crate::input::Input;
use crate::names::distinct_names;
use crate::open::Opening;
use crate::options::{self, Options};
use crate::spec::Format;
use crate::text::blocks::{Block, Blocks, Parsed};
use crate::text::guess::Guess;
use crate::text::survey::{Observer, TextOptions};
use crate::text::{Syntax, TextFile, shown};

/// Of the text that the dialect is judged by, unless the first lines are longer.
const HEAD: usize = 64 << 10;

/// `None` is for guessing.
struct CsvOptions<'a> {
    given: Given,
    null: Option<&'a str>,
    quoted_nulls: Option<bool>,
    pads_short_rows: bool,
    skips_empty_rows: Option<bool>,
    totals_row: Option<bool>,
    decimal_mark: Option<u8>,
    common: TextOptions,
}

impl<'a> CsvOptions<'a> {
    fn new(mut options: Options<'a>) -> Result<Self> {
        let none_or_one = |value: &str| if value.is_empty() { Some(None) } else { options::one_byte(value).map(Some) };
        let mark = |value: &str| options::one_byte(value).filter(|mark| b".,".contains(mark));
        let given = Given {
            delimiter: options.byte(options::DELIMITER)?,
            header: options.flag(&["header"])?,
            quote: options.parsed(&["quote"], "one ASCII character, or none", none_or_one)?,
            escape: options.byte(&["escape"])?,
            trim: options.flag(&["trim"])?,
            skip: options.parsed(&["skip"], "a number of lines", |value| value.parse().ok())?,
            units_row: options.flag(&["units_row"])?,
        };
        if given.delimiter.is_some_and(|it| given.quote.unwrap_or(Some(b'"')) == Some(it) || given.escape == Some(it)) {
            return Err(Error::invalid("the delimiter must differ from the quote and the escape"));
        }
        let chosen = CsvOptions {
            given,
            totals_row: options.flag(&["totals_row"])?,
            null: options.text(options::NULL)?.filter(|null| !null.is_empty()),
            quoted_nulls: options.flag(&["quoted_nulls", "allow_quoted_nulls"])?,
            pads_short_rows: options.flag(&["null_padding"])?.unwrap_or(false),
            skips_empty_rows: options.flag(&["skip_empty_rows"])?,
            decimal_mark: options.parsed(&["decimal_separator", "decimal"], "a point or a comma", mark)?,
            common: TextOptions::new(&mut options)?,
        };
        options.finish("reading CSV").map(|()| chosen)
    }
}

pub fn open(input: Input, format: Format, opening: &Opening) -> Result<TextFile> {
    let CsvOptions {
        given,
        mut common,
        decimal_mark,
        totals_row,
        null,
        quoted_nulls,
        pads_short_rows,
        skips_empty_rows,
    } = CsvOptions::new(Options::new(&opening.options))?;
    let budget = &opening.means.budget;
    let blocks = Blocks::new(&input.open()?, common.encoding, budget)?;
    let (dialect, layout) = detect(blocks, given, if format == Format::Tsv { b'\t' } else { b',' }, opening)?;
    common.conventions.decimal_mark = decimal_mark.or((dialect.delimiter == b',').then_some(b'.'));
    common.conventions.doubt_points = dialect.delimiter == b';';

    // COPY is to load just what it wrote, so it makes fewer allowances for spreadsheets.
    let is_query = opening.target.is_empty();
    let syntax = CsvSyntax {
        dialect,
        width: layout.width,
        null: null.map(Vec::from),
        quoted_nulls: quoted_nulls.unwrap_or(layout.quotes_everything && is_query),
        pads_short_rows,
        // In a file of one column a blank line is a NULL.
        skips_empty_rows: skips_empty_rows.unwrap_or(layout.width > 1 && is_query),
        skips_totals: totals_row == Some(true),
    };
    let name = |column: usize| match (layout.names.get(column), opening.target.get(column)) {
        (Some(name), _) if !name.is_empty() => name.clone(),
        (None, Some(field)) if layout.width == opening.target.len() => field.name.clone(),
        _ => format!("column{}", column + 1),
    };
    let names = distinct_names((0..layout.width).map(name).collect());
    let guesses = vec![Guess::new(common.conventions); names.len()];
    let new_observer =
        || Columns { syntax: &syntax, names: &names, guesses: guesses.clone(), totals: None, ended: false };
    let (columns, mut findings) = common.survey(&input, &syntax, layout.start, opening, new_observer)?;
    if let Some(row) = columns.totals.filter(|_| columns.ended && is_query && totals_row.is_none()) {
        return Err(Error::new(ErrorKind::Format, format!("its last row, {row}, looks like totals and not like data"))
            .hint("Add the option totals_row => true to leave such rows out, or totals_row => false to read them."));
    }
    findings.options.splice(..0, described(&syntax, &layout));
    Ok(TextFile::new(input, common.encoding, Box::new(syntax), layout.start, findings))
}

/// The delimiter, the header, and whatever else is not as usual, as options.
fn described(syntax: &CsvSyntax, layout: &Layout) -> impl Iterator<Item = String> {
    let Dialect { delimiter, quote, escape, trim } = syntax.dialect;
    let literal = |byte: Option<u8>| match byte {
        Some(b'\t') => "'\\t'".into(),
        Some(b'\'') => "''''".into(),
        _ => format!("'{}'", String::from_iter(byte.map(char::from))),
    };
    let options = [
        Some(format!("delimiter => {}", literal(Some(delimiter)))),
        Some(format!("header => {}", !layout.names.is_empty())),
        (quote != Some(b'"')).then(|| format!("quote => {}", literal(quote))),
        escape.map(|_| format!("escape => {}", literal(escape))),
        trim.then(|| "trim => true".into()),
        (layout.lines_above > 0).then(|| format!("skip => {}", layout.lines_above)),
        syntax.quoted_nulls.then(|| "quoted_nulls => true".into()),
    ];
    options.into_iter().flatten()
}

fn detect(mut blocks: Blocks, mut given: Given, usual: u8, opening: &Opening) -> Result<(Dialect, Layout)> {
    let mut skipped = blocks.skip_lines(given.skip.unwrap_or(0))?;
    // A note to Excel.
    if let Some([delimiter @ (b',' | b';' | b'\t' | b'|' | b':' | b' '), b'\r' | b'\n', ..]) =
        blocks.peek(HEAD)?.text.strip_prefix(b"sep=")
    {
        given.delimiter.get_or_insert(*delimiter);
        skipped += blocks.skip_lines(1)?;
    }
    let mut size = HEAD;
    loop {
        let block = blocks.peek(size)?;
        let head = Head::best(&block, given, usual, &opening.target);
        if head.has_rows() || block.last {
            let layout = head.layout(given, &opening.target).map_err(|fault| block.error(&fault))?;
            return Ok((head.dialect, Layout { start: skipped + layout.start, ..layout }));
        }
        size *= 2;
    }
}

/// Guesses the types of a sample.
struct Columns<'a> {
    syntax: &'a CsvSyntax,
    names: &'a [String],
    guesses: Vec<Guess>,
    /// The start of the last row seen, if it looks like totals; and whether the file ends there.
    totals: Option<String>,
    ended: bool,
}

impl Observer for Columns<'_> {
    fn observe(&mut self, block: &Block, located: bool) -> Parsed<u64> {
        let (text, width) = (block.text.as_slice(), self.guesses.len());
        let (mut at, mut rows, mut cells, mut scratch) = (0, 0, Vec::new(), Vec::new());
        while at < text.len() && width > 0 {
            cells.clear();
            self.syntax.records(block, &mut at, 8 << 10, false, &mut cells)?;
            for (column, guess) in self.guesses.iter_mut().enumerate() {
                for cell in cells.iter().skip(column).step_by(width).filter(|cell| !cell.is_null()) {
                    match cell.of(text).trim_ascii() {
                        _ if guess.is_text() => break,
                        [] => {}
                        value => guess.observe(value, || located.then(|| block.line_at(cell.start())), &mut scratch),
                    }
                }
            }
            if let Some(row) = cells.rchunks(width).next() {
                self.totals = is_totals(row, text).then(|| shown(text[row[0].start()..at].trim_ascii()));
            }
            rows += (cells.len() / width) as u64;
        }
        self.ended = block.last;
        Ok(rows)
    }

    fn guesses(&self) -> (Vec<String>, &[Guess]) {
        (self.names.to_vec(), &self.guesses)
    }
}
