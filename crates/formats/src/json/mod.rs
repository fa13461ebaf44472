//! JSON files: one array of records, or records one after another, as in JSON Lines.
//!
//! Each key of the records is a column. A record that is not an object goes in the column `value`. A column that holds
//! arrays or objects is JSON text throughout, strings included, so that `->` can be applied to any of its values.

mod parse;
mod write;

use std::collections::HashMap;

use tuff_types::{Error, ErrorKind, Result};

use self::parse::Parser;
pub use self::write::JsonStyle;
use crate::input::Input;
use crate::names::distinct_names;
use crate::open::Opening;
use crate::options::Options;
use crate::text::blocks::{Block, Blocks, Fault, Parsed};
use crate::text::cell::{Cell, Kind};
use crate::text::guess::{Conventions, Guess, is_special_float};
use crate::text::marks::Marks;
use crate::text::survey::{Observer, TextOptions};
use crate::text::{MOST_COLUMNS, Syntax, TextFile, shown};

/// The column of a record that is not an object.
const BARE_VALUE: &[u8] = b"value";

pub fn open(input: Input, opening: &Opening) -> Result<TextFile> {
    let mut options = Options::new(&opening.options);
    let array = options.flag(&["array"])?;
    let mut common = TextOptions::new(&mut options)?;
    options.finish("reading JSON")?;
    common.conventions.decimal_mark = Some(b'.');

    let budget = &opening.means.budget;
    let head = Blocks::new(&input.open()?, common.encoding, budget)?.peek(16 << 10)?;
    let mut parser = Parser { text: &head.text, at: 0 };
    // Lines that are each an array look like one array, up to the end of the first.
    let more_follows = parser.value(0).is_ok() && parser.peek() == Some(b'[');
    parser.at = 0;
    let array = array.unwrap_or(!more_follows) && parser.eat(b'[');
    let start = if array { parser.at } else { 0 };
    drop(head);

    let bare = JsonSyntax { array, keys: Keys::default(), holds_json: Vec::new(), is_closed: true };
    let named = opening.target.iter().map(|field| field.name.as_str());
    let new_observer = || Columns::new(bare.clone(), common.conventions, named.clone());
    let (columns, findings) = common.survey(&input, &bare, start, opening, new_observer)?;
    if !opening.target.is_empty() && columns.others && !columns.met {
        return Err(Error::new(ErrorKind::Format, "none of its keys is the name of a column to be filled"));
    }
    let syntax = JsonSyntax { is_closed: !opening.target.is_empty(), ..columns.syntax };
    Ok(TextFile::new(input, common.encoding, Box::new(syntax), start, findings))
}

/// The keys that are columns.
#[derive(Clone, Default)]
struct Keys {
    names: Vec<Vec<u8>>,
    columns: HashMap<Vec<u8>, usize>,
    ignores_case: bool,
}

impl Keys {
    /// `expected` is the column after the last, since records mostly have their keys in one order.
    #[inline(always)]
    fn find(&self, key: &[u8], expected: usize) -> Option<usize> {
        if self.names.get(expected).is_some_and(|name| name == key) {
            return Some(expected);
        }
        let loosely = || self.names.iter().position(|name| name.eq_ignore_ascii_case(key));
        self.columns.get(key).copied().or_else(|| self.ignores_case.then(loosely).flatten())
    }

    fn add(&mut self, key: &[u8]) -> usize {
        self.columns.insert(key.into(), self.names.len());
        self.names.push(key.into());
        self.names.len() - 1
    }
}

#[derive(Clone)]
struct JsonSyntax {
    /// Whether the records are the elements of an array, whose opening bracket has been passed.
    array: bool,
    keys: Keys,
    /// By column.
    holds_json: Vec<bool>,
    /// Whether the user named the columns, so that other keys are of no interest.
    is_closed: bool,
}

/// Reads the next record, and gives each of its keys and values to `member`. False at the end of the block.
#[inline(always)]
fn next_record(
    parser: &mut Parser,
    array: bool,
    last: bool,
    mut member: impl FnMut(&[u8], Cell) -> Parsed<()>,
) -> Parsed<bool> {
    let text = parser.text;
    match parser.peek() {
        None if array && last && !text.trim_ascii_end().ends_with(b"]") => {
            return Err(parser.unexpected("a closing bracket"));
        }
        None => return Ok(false),
        Some(b']') if array => {
            parser.at += 1;
            return if parser.peek().is_none() { Ok(false) } else { Err(parser.unexpected("nothing after the array")) };
        }
        Some(b'{') => {
            let mut unescaped = Vec::new();
            parser.object(0, |key, value| {
                if key.kind() == Kind::Quoted {
                    return member(key.of(text), value);
                }
                unescaped.clear();
                parse::unescape(key.of(text), &mut unescaped);
                member(&unescaped, value)
            })?;
        }
        Some(_) => member(BARE_VALUE, parser.value(0)?)?,
    }
    if array && !parser.eat(b',') && parser.peek() != Some(b']') {
        return Err(parser.unexpected("a comma or a closing bracket"));
    }
    Ok(true)
}

impl Syntax for JsonSyntax {
    fn whole_records(&self, text: &[u8]) -> usize {
        // No string holds a line break, and within a value a comma would be between the braces.
        let is_between_objects =
            |&at: &usize| text.get(at + 1) == Some(&b'{') && text[..at].trim_ascii_end().ends_with(b"}");
        if !self.array
            && let Some(at) = memchr::memrchr_iter(b'\n', text).take(2).find(is_between_objects)
        {
            return at + 1;
        }
        let (mut end, mut depth, mut inside, mut escaped) = (0, 0usize, false, usize::MAX);
        for at in Marks::new(text, 0, [b'"', b'\\', b'{', b'}', b'[', b']', if self.array { b',' } else { b'\n' }]) {
            match text[at] {
                _ if at == escaped => {}
                b'"' => inside = !inside,
                b'\\' => escaped = at + 1,
                _ if inside => {}
                b'{' | b'[' => depth += 1,
                // The end of the array stays for the last block, unless something follows it, which is a fault.
                b'}' | b']' if depth == 0 => {
                    return if text[at + 1..].trim_ascii().is_empty() { end } else { text.len() };
                }
                b'}' | b']' => {
                    depth -= 1;
                    end = if depth == 0 && !self.array { at + 1 } else { end };
                }
                _ if depth == 0 => end = at + 1,
                _ => {}
            }
        }
        end
    }

    fn has_lines(&self) -> bool {
        !self.array
    }

    fn records(&self, block: &Block, at: &mut usize, most: usize, complete: bool, cells: &mut Vec<Cell>) -> Parsed<()> {
        let (mut parser, width) = (Parser { text: &block.text, at: *at }, self.keys.names.len());
        while cells.len() < most {
            let (first, start, mut expected) = (cells.len(), parser.at, 0);
            cells.resize(first + width, Cell::NULL);
            let record = &mut cells[first..];
            let found = next_record(&mut parser, self.array, block.last, |key, value| {
                match self.keys.find(key, expected) {
                    Some(column) => {
                        record[column] = if self.holds_json[column] { as_json(value, &block.text) } else { value };
                        expected = column + 1;
                    }
                    None if complete && !self.is_closed && !value.is_null() => {
                        return Err(Fault::new(value.start().max(start), format!("the key {} was not in the sample, so it is no column", shown(key)))
                            .hint("Add the option sample_size => 'all', or name the keys to read, as in columns => 'a bigint, b text'."));
                    }
                    None => {}
                }
                Ok(())
            })?;
            if !found {
                cells.truncate(first);
                break;
            }
        }
        *at = parser.at;
        Ok(())
    }

    fn rewrite(&self, raw: &[u8], kind: Kind, out: &mut Vec<u8>) {
        if kind == Kind::Nested { parse::compact(raw, out) } else { parse::unescape(raw, out) }
    }
}

/// A string gets its quotes back.
fn as_json(value: Cell, text: &[u8]) -> Cell {
    match value.kind() {
        Kind::Quoted | Kind::Escaped => {
            Cell::new(value.start() - 1, value.start() + value.of(text).len() + 1, Kind::Nested)
        }
        _ => value,
    }
}

/// Gathers the keys of a sample, and guesses their types.
struct Columns {
    syntax: JsonSyntax,
    guesses: Vec<Guess>,
    conventions: Conventions,
    /// Whether the user named the columns; whether one of those was met; and whether any other key was.
    named: bool,
    met: bool,
    others: bool,
}

impl Columns {
    fn new<'a>(syntax: JsonSyntax, conventions: Conventions, names: impl Iterator<Item = &'a str>) -> Columns {
        let mut columns = Columns { syntax, guesses: Vec::new(), conventions, named: false, met: false, others: false };
        for name in names {
            columns.add(name.as_bytes());
            (columns.named, columns.syntax.keys.ignores_case) = (true, true);
        }
        columns
    }

    fn add(&mut self, key: &[u8]) -> usize {
        self.guesses.push(Guess::new(self.conventions));
        self.syntax.holds_json.push(false);
        self.syntax.keys.add(key)
    }
}

impl Observer for Columns {
    fn observe(&mut self, block: &Block, located: bool) -> Parsed<u64> {
        let text = block.text.as_slice();
        let (mut parser, mut rows, mut expected, mut scratch) = (Parser { text, at: 0 }, 0, 0, Vec::new());
        let array = self.syntax.array;
        // A window may start within a record, whose inner objects must not be taken for records.
        if !located {
            let mut trial = Parser { text, at: 0 };
            while next_record(&mut trial, array, false, |_, _| Ok(()))? {}
            if !text.starts_with(b"{") || str::from_utf8(text).is_err() {
                return Err(Fault::new(0, "the window starts within a record"));
            }
        }
        let mut member = |key: &[u8], value: Cell| {
            let column = match self.syntax.keys.find(key, expected) {
                Some(column) => column,
                None if self.named => {
                    self.others = true;
                    return Ok(());
                }
                None if self.guesses.len() < MOST_COLUMNS => self.add(key),
                None => {
                    return Err(Fault::new(
                        value.start(),
                        format!("the records have more than {MOST_COLUMNS} different keys"),
                    )
                    .hint("Name the keys to read, as in columns => 'a bigint, b text'."));
                }
            };
            (expected, self.met) = (if column + 1 < self.guesses.len() { column + 1 } else { 0 }, true);
            let (guess, raw) = (&mut self.guesses[column], value.of(text));
            self.syntax.holds_json[column] |= value.kind() == Kind::Nested;
            match value.kind() {
                Kind::Null => return Ok(()),
                _ if guess.is_text() && guess.has_values() => return Ok(()),
                Kind::Quoted if !raw.is_empty() && raw.trim_ascii() == raw => {
                    // JSON has no literal for NaN, so writers make it a string.
                    if !is_special_float(raw) {
                        guess.rule_out_literals();
                    }
                }
                Kind::Bare => {}
                _ => guess.rule_out_all(),
            }
            guess.observe(raw, || located.then(|| block.line_at(value.start())), &mut scratch);
            Ok(())
        };
        while next_record(&mut parser, array, block.last, &mut member)? {
            rows += 1;
        }
        Ok(rows)
    }

    fn guesses(&self) -> (Vec<String>, &[Guess]) {
        let name = |(column, key): (usize, &Vec<u8>)| match &key[..] {
            [] => format!("column{}", column + 1),
            key => String::from_utf8_lossy(key).into_owned(),
        };
        (distinct_names(self.syntax.keys.names.iter().enumerate().map(name).collect()), &self.guesses)
    }
}
