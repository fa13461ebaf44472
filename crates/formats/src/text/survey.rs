//! The part of opening that CSV and JSON share: their common options, and the walk over a sample of a file.
//!
//! A small file is sampled whole. Of a large one the start is sampled, and windows spread over the rest, because files
//! are often sorted and their odd values come last.

use encoding_rs::{Encoding, UTF_8};
use tuff_types::{DataType, Error, Field, Result};

use super::blocks::{Block, Blocks, Parsed};
use super::guess::{self, Conventions, Guess};
use super::spelling::{Numbers, Order};
use super::{Syntax, TextColumn};
use crate::file::Means;
use crate::input::{Input, share};
use crate::open::Opening;
use crate::options::Options;

/// A file up to this size takes a few tens of milliseconds to sample whole.
const WHOLE: u64 = 8 << 20;
const HEAD: u64 = 1 << 20;
const WINDOWS: u64 = 32;
const BLOCK: usize = 64 << 10;

/// The options that CSV and JSON share.
pub struct TextOptions {
    pub encoding: Option<&'static Encoding>,
    pub conventions: Conventions,
    /// The least number of rows to sample.
    sample_rows: u64,
    types: Vec<Field>,
    all_text: bool,
}

/// What a sample is shown to.
pub trait Observer {
    /// Takes in the records of a block and gives their number. `located` is whether its line number is known.
    fn observe(&mut self, block: &Block, located: bool) -> Parsed<u64>;
    fn guesses(&self) -> (Vec<String>, &[Guess]);
}

/// What a file's sample showed.
pub struct Findings {
    pub columns: Vec<TextColumn>,
    pub rows: f64,
    /// Of the whole text, as decoded.
    pub bytes: f64,
    /// Those that would say what was guessed, as they are written.
    pub options: Vec<String>,
}

impl TextOptions {
    pub fn new(options: &mut Options) -> Result<TextOptions> {
        // The first bytes of a file show its compression better than any option.
        options.codec()?;
        let order = |pattern: &str| match pattern.to_ascii_lowercase().matches(['d', 'm', 'y']).next()? {
            "d" => Some(Order::Day),
            "m" => Some(Order::Month),
            _ => Some(Order::Year),
        };
        let rows = |value: &str| if ["all", "-1"].contains(&value) { Some(u64::MAX) } else { value.parse().ok() };
        let encoding = |label: &str| {
            let known = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
            let label = label.to_ascii_lowercase();
            let aliases =
                [("win", "windows-"), ("cp932", "shift_jis"), ("cp949", "euc-kr"), ("utf16", "utf-16"), ("-", "")];
            known(&label).or_else(|| aliases.iter().find_map(|(from, to)| known(&label.replacen(from, to, 1))))
        };
        Ok(TextOptions {
            encoding: options.parsed(&["encoding"], "the name of an encoding, such as windows-1252", encoding)?,
            conventions: Conventions {
                order: options.parsed(&["date_order", "dateformat"], "dmy, mdy or ymd", order)?,
                ..Conventions::default()
            },
            sample_rows: options.parsed(&["sample_size"], "a number of rows, or all", rows)?.unwrap_or(0),
            types: options.fields(&["types"])?,
            all_text: options.flag(&["all_text", "all_varchar"])?.unwrap_or(false),
        })
    }

    /// Samples the records from `start` on. If that leaves a column in doubt, the rest of the file may settle it.
    pub fn survey<O: Observer>(
        &self,
        input: &Input,
        syntax: &dyn Syntax,
        start: usize,
        opening: &Opening,
        new_observer: impl Fn() -> O,
    ) -> Result<(O, Findings)> {
        let mut sample_rows = self.sample_rows;
        loop {
            let mut observer = new_observer();
            let sample = Sample { input, syntax, start, means: &opening.means, files: opening.files as u64 };
            let Extent { rows, bytes, complete, encoding } = sample.walk(self.encoding, sample_rows, &mut observer)?;
            let (names, guesses) = observer.guesses();
            let columns =
                guess::conclude(names, guesses, self.conventions).into_iter().map(|(mut column, spelling)| {
                    let declared = self.declared(&column.name);
                    column.data_type = declared.unwrap_or(column.data_type);
                    column.refusal.take_if(|_| column.data_type == DataType::Text);
                    TextColumn { column, spelling, guessed: declared.is_none() && opening.target.is_empty() }
                });
            let columns: Vec<_> = columns.collect();
            if complete || columns.iter().all(|it| it.column.refusal.is_none()) {
                let has = |name: &str| columns.iter().any(|it| it.column.name.eq_ignore_ascii_case(name));
                return match self.types.iter().find(|field| !has(&field.name) && opening.files == 1) {
                    Some(field) => Err(Error::invalid(format!(
                        "the option types names \"{}\", but \"{}\" has no such column",
                        field.name,
                        input.name()
                    ))),
                    None => Ok((observer, Findings { options: described(encoding, &columns), columns, rows, bytes })),
                };
            }
            sample_rows = u64::MAX;
        }
    }

    fn declared(&self, name: &str) -> Option<DataType> {
        let exact = self.types.iter().find(|field| field.name == name);
        let field = exact.or_else(|| self.types.iter().find(|field| field.name.eq_ignore_ascii_case(name)));
        field.map(|field| field.data_type).or(self.all_text.then_some(DataType::Text))
    }
}

fn described(encoding: &'static Encoding, columns: &[TextColumn]) -> Vec<String> {
    let typed = || columns.iter().filter(|it| it.column.refusal.is_none() && it.column.data_type != DataType::Text);
    let has_commas = typed().any(|it| it.column.data_type.is_numeric() && it.spelling.numbers == Numbers::Comma);
    let order = typed().find_map(|it| it.spelling.order.filter(|_| it.spelling.order_matters));
    let options = [
        (encoding != UTF_8).then(|| format!("encoding => '{}'", encoding.name())),
        has_commas.then(|| "decimal_separator => ','".into()),
        order.map(|order| format!("date_order => '{}'", ["dmy", "mdy", "ymd"][order as usize])),
    ];
    options.into_iter().flatten().collect()
}

/// What a walk found out about the file as a whole. The figures are estimates unless it is `complete`.
struct Extent {
    rows: f64,
    bytes: f64,
    complete: bool,
    encoding: &'static Encoding,
}

struct Sample<'a> {
    input: &'a Input,
    syntax: &'a dyn Syntax,
    start: usize,
    means: &'a Means,
    files: u64,
}

impl Sample<'_> {
    fn walk(
        &self,
        encoding: Option<&'static Encoding>,
        least_rows: u64,
        observer: &mut dyn Observer,
    ) -> Result<Extent> {
        let (file, budget) = (self.input.open()?, &self.means.budget);
        let mut blocks = Blocks::new(&file, encoding, budget)?;
        blocks.skip(self.start)?;
        let whole = (4 * WHOLE / self.files).min(WHOLE);
        let spreads = file.len() > whole && blocks.stream().is_seekable() && self.syntax.has_lines();
        let head = if spreads { whole.min(HEAD) } else { whole };

        let (mut rows, mut bytes) = (0, 0);
        while let Some(block) = blocks.next(self.syntax, BLOCK)? {
            self.means.progress.check()?;
            block.check_encoding()?;
            rows += observer.observe(&block, true).map_err(|fault| block.error(&fault))?;
            bytes += block.text.len() as u64;
            if block.last {
                let encoding = blocks.stream().encoding();
                return Ok(Extent { rows: rows as f64, bytes: bytes as f64, complete: true, encoding });
            }
            if bytes > head && rows >= least_rows.max(1) {
                break;
            }
        }
        let position = blocks.stream().position();
        let all_bytes = bytes as f64 * file.len() as f64 / position as f64;
        let windows = if spreads { (4 * WINDOWS / self.files).clamp(1, WINDOWS) } else { 0 };
        for window in 1..=windows {
            let end = position + (file.len() - position) * window / windows;
            let len = (end - position).min(BLOCK as u64 / 2) as usize;
            let text = share(file.read_frame(end - len as u64, len, budget, "a sample of a file")?, len);
            let first = memchr::memchr(b'\n', &text).map_or(len, |at| at + 1);
            let last = if window == windows { len } else { memchr::memrchr(b'\n', &text).map_or(len, |at| at + 1) };
            let block = Block { text: text.slice_with_length(first, last - first), line: 0, last: window == windows };
            // A window may start inside a record. If the fault is real, the scan will find it and know its line.
            if let Ok(found) = observer.observe(&block, false) {
                (rows, bytes) = (rows + found, bytes + block.text.len() as u64);
            }
        }
        let (rows, encoding) = (rows as f64 * all_bytes / bytes as f64, blocks.stream().encoding());
        Ok(Extent { rows, bytes: all_bytes, complete: false, encoding })
    }
}
