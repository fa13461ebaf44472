//! CSV and TSV files. Options settle what they can, and the rest is guessed from the file.

mod detect;
mod dialect;
mod write;

use tuff_types::{Error, Result};

use self::detect::{Given, Head, Layout};
use self::dialect::CsvSyntax;
pub use self::write::CsvStyle;
use crate::input::Input;
use crate::options::{self, Format, Options};
use crate::table::Opening;
use crate::text::blocks::{Block, Blocks, Parsed};
use crate::text::guess::Guess;
use crate::text::stream::TextStream;
use crate::text::survey::{Observer, TextOptions};
use crate::text::{Syntax, TextFile};
use crate::writer::distinct_names;

/// Of the text that the dialect is judged by, unless the first lines are longer.
const HEAD: usize = 64 << 10;

pub fn open(input: Input, format: Format, opening: Opening) -> Result<TextFile> {
    let mut options = Options::new(opening.options);
    let no_quote_or_one = |value: &str| if value.is_empty() { Some(None) } else { options::one_byte(value).map(Some) };
    let mut given = Given {
        delimiter: options.byte(options::DELIMITER)?,
        header: options.flag(&["header"])?,
        quote: options.parsed(&["quote"], "one ASCII character, or none", no_quote_or_one)?,
        escape: options.byte(&["escape"])?,
        trim: options.flag(&["trim"])?,
        starts_at_once: false,
    };
    let skip = options.parsed(&["skip"], "a number of lines", |value| value.parse().ok())?;
    let null = options.text(options::NULL)?.filter(|null| !null.is_empty());
    let pads_short_rows = options.flag(&["null_padding"])?.unwrap_or(false);
    let skips_empty_rows = options.flag(&["skip_empty_rows"])?;
    let mark = |value: &str| options::one_byte(value).filter(|mark| b".,".contains(mark));
    let decimal_mark = options.parsed(&["decimal_separator", "decimal"], "a point or a comma", mark)?;
    let mut common = TextOptions::new(&mut options)?;
    options.finish("reading CSV")?;
    if given.delimiter.is_some_and(|it| given.quote.unwrap_or(Some(b'"')) == Some(it) || given.escape == Some(it)) {
        return Err(Error::invalid("the delimiter must differ from the quote and the escape"));
    }

    let budget = &opening.means.budget;
    let mut blocks = Blocks::new(TextStream::new(input.open()?, common.encoding, budget)?, budget);
    let mut start = skip_lines(&mut blocks, skip.unwrap_or(0))?;
    // A note to Excel.
    if let [b's', b'e', b'p', b'=', delimiter @ (b',' | b';' | b'\t' | b'|' | b':' | b' '), b'\r' | b'\n', ..] =
        blocks.peek(HEAD)?.text[..]
    {
        given.delimiter.get_or_insert(delimiter);
        start += skip_lines(&mut blocks, 1)?;
    }
    given.starts_at_once = skip.is_some();
    let usual = if format == Format::Tsv { b'\t' } else { b',' };
    let (dialect, layout) = detect(&mut blocks, given, usual, opening)?;
    drop(blocks);

    common.conventions.decimal_mark = decimal_mark.or((dialect.delimiter == b',').then_some(b'.'));
    common.conventions.doubt_points = dialect.delimiter == b';';
    // In a file of one column a blank line is a NULL, and COPY is to load just what it wrote.
    let skips_empty_rows = skips_empty_rows.unwrap_or(layout.width > 1 && opening.target.is_empty());
    let syntax =
        CsvSyntax { dialect, width: layout.width, null: null.map(Vec::from), pads_short_rows, skips_empty_rows };
    let name = |column: usize| match (layout.names.get(column), opening.target.get(column)) {
        (Some(name), _) if !name.is_empty() => name.clone(),
        (None, Some(field)) if layout.width == opening.target.len() => field.name.clone(),
        _ => format!("column{}", column + 1),
    };
    let names = distinct_names((0..layout.width).map(name).collect());
    let guesses = vec![Guess::new(common.conventions); names.len()];
    start += layout.start;
    let (_, findings) = common.survey(&input, &syntax, start, opening, || Columns {
        syntax: &syntax,
        names: &names,
        guesses: guesses.clone(),
    })?;
    Ok(TextFile::new(input, common.encoding, Box::new(syntax), start, findings))
}

/// Gives the bytes that it passed over.
fn skip_lines(blocks: &mut Blocks, mut lines: u64) -> Result<usize> {
    let mut skipped = 0;
    while lines > 0 {
        let text = blocks.peek(2)?.text;
        let len = match memchr::memchr2(b'\n', b'\r', &text) {
            _ if text.is_empty() => break,
            // Not the last byte, unless it is the only one: it may be half of a line break.
            Some(at) if at == 0 || at + 1 < text.len() => {
                lines -= 1;
                at + 1 + usize::from(text[at..].starts_with(b"\r\n"))
            }
            Some(at) => at,
            None => text.len(),
        };
        blocks.skip(len)?;
        skipped += len;
    }
    Ok(skipped)
}

fn detect(blocks: &mut Blocks, given: Given, usual: u8, opening: Opening) -> Result<(dialect::Dialect, Layout)> {
    let mut size = HEAD;
    loop {
        let block = blocks.peek(size)?;
        let head = Head::best(&block, given, usual, opening.target);
        if head.has_rows() || block.last {
            let mut layout = head.layout(given, opening.target);
            if layout.width == 0 {
                layout.width = opening.target.len();
            }
            return Ok((head.dialect, layout));
        }
        size *= 2;
    }
}

struct Columns<'a> {
    syntax: &'a CsvSyntax,
    names: &'a [String],
    guesses: Vec<Guess>,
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
            rows += (cells.len() / width) as u64;
        }
        Ok(rows)
    }

    fn guesses(&self) -> (Vec<String>, &[Guess]) {
        (self.names.to_vec(), &self.guesses)
    }
}
