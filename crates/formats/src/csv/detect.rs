//! Works out a CSV file's dialect, and where its table starts, from its first rows.

use std::collections::HashMap;

use tuff_types::{DataType, Field, text};

use super::dialect::Dialect;
use crate::text::blocks::{Block, Fault, Parsed};
use crate::text::cell::{Cell, Kind};
use crate::text::guess::{Conventions, Guess};
use crate::text::shown;

/// Rows enough to judge a dialect by.
const MOST_ROWS: usize = 400;
/// No title or export note is taken to be longer.
const LONGEST_PREAMBLE: usize = 40;
/// What programs and people write for a value that they do not have.
const MISSING: [&str; 11] = ["", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "\\N", "-", "?"];

/// The parts of a dialect that options have settled.
#[derive(Clone, Copy, Default)]
pub struct Given {
    pub delimiter: Option<u8>,
    pub quote: Option<Option<u8>>,
    pub escape: Option<u8>,
    pub trim: Option<bool>,
    pub header: Option<bool>,
    /// The lines above the table.
    pub skip: Option<u64>,
    /// Whether a row of units follows the header.
    pub units_row: Option<bool>,
}

/// The first rows of a file, as one dialect reads them. Empty rows are left out.
pub struct Head<'a> {
    pub dialect: Dialect,
    block: &'a Block,
    text: &'a [u8],
    rows: Vec<Row>,
    /// Whether no fault of quoting stopped the reading.
    sound: bool,
    /// The commonest number of fields, and the share of rows that have it.
    width: usize,
    regularity: f64,
}

struct Row {
    start: usize,
    end: usize,
    cells: Vec<Cell>,
    follows_gap: bool,
}

/// Where the table is.
#[derive(Default)]
pub struct Layout {
    /// The header's cells; none if there is no header.
    pub names: Vec<String>,
    pub width: usize,
    /// Of the first row of data.
    pub start: usize,
    pub lines_above: u64,
    /// Whether even numbers and the header are in quotes, so that the writer had no other way to spell NULL than `""`.
    pub quotes_everything: bool,
}

impl<'a> Head<'a> {
    /// Tries each likely dialect on `block`, and keeps the one that makes the most regular table.
    pub fn best(block: &'a Block, given: Given, usual: u8, target: &[Field]) -> Head<'a> {
        let others = b",\t;|".iter().copied().filter(|&other| other != usual);
        let delimiters: Vec<u8> =
            given.delimiter.map_or_else(|| [usual].into_iter().chain(others).collect(), |it| vec![it]);
        let heads = delimiters.into_iter().map(|delimiter| Head::best_quoting(block, given, delimiter));
        let rank = |head: &Head| {
            let is_table = head.width > 1 && head.regularity >= 0.25 && !head.is_one_column();
            let fills_target = head.width == target.len() && head.regularity == 1.0 && head.sound;
            // What COPY reads by default is settled by the table that it fills, not by what looks best.
            let is_default = fills_target && head.dialect.delimiter == usual;
            // Where commas are decimal marks they too look regular, but they cut numbers and text in odd places.
            let typed = if is_table { head.typed_share() } else { 0.0 };
            (
                is_default,
                fills_target,
                is_table,
                head.sound,
                if is_table { head.regularity } else { 0.0 },
                typed,
                if head.is_one_column() { 0 } else { head.width },
            )
        };
        heads.reduce(|best, next| if rank(&next) > rank(&best) { next } else { best }).expect("a delimiter")
    }

    fn best_quoting(block: &'a Block, given: Given, delimiter: u8) -> Head<'a> {
        let quote = given.quote.unwrap_or(Some(b'"'));
        let escape = given.escape.filter(|&escape| quote.is_some_and(|quote| quote != escape));
        let mut usual = Dialect { delimiter, quote, escape, trim: given.trim.unwrap_or(true) };
        let mut best = Head::new(block, usual);
        if given.trim.is_none() && !best.is_padded() {
            usual.trim = false;
            best = Head::new(block, usual);
        }
        if best.sound && best.regularity == 1.0 {
            return best;
        }
        let rivals = [
            (given.escape.is_none() && quote.is_some()).then_some(Dialect { escape: Some(b'\\'), ..usual }),
            given.quote.is_none().then_some(Dialect { quote: Some(b'\''), ..usual }),
            (given.quote.is_none() && delimiter == b'\t').then_some(Dialect { quote: None, escape: None, ..usual }),
        ];
        for rival in rivals.into_iter().flatten().map(|dialect| Head::new(block, dialect)) {
            // A rival that quotes nothing would pass off a file with a broken quote as whole.
            let is_used =
                rival.dialect.quote.is_none() || rival.cells().any(|cell| cell.kind() != Kind::Bare && !cell.is_null());
            if is_used && rival.sound && (!best.sound || rival.regularity > best.regularity) && rival.regularity > 0.9 {
                best = rival;
            }
        }
        best
    }

    fn new(block: &'a Block, dialect: Dialect) -> Head<'a> {
        let text = if block.last { &block.text[..] } else { &block.text[..dialect.whole_records(&block.text)] };
        let (mut fields, mut rows, mut sound, mut follows_gap) = (dialect.fields(text, 0), Vec::new(), true, false);
        while sound && !fields.is_done() && rows.len() < MOST_ROWS {
            let (start, mut cells) = (fields.at, Vec::new());
            sound = fields.next_record(&mut cells).is_ok();
            let is_empty = cells.iter().all(|cell| cell.of(text).trim_ascii().is_empty());
            if sound && !is_empty {
                rows.push(Row { start, end: fields.at, cells, follows_gap });
            }
            follows_gap = is_empty;
        }
        let mut counts = HashMap::new();
        rows.iter().for_each(|row| *counts.entry(row.cells.len()).or_insert(0) += 1);
        let (count, width) = counts.into_iter().map(|(width, count)| (count, width)).max().unwrap_or((0, 0));
        Head { dialect, block, text, regularity: count as f64 / rows.len().max(1) as f64, rows, sound, width }
    }

    pub fn has_rows(&self) -> bool {
        !self.rows.is_empty() || !self.sound
    }

    /// Whether the delimiter only happens to be in the text: the first row lacks it, as do many among those that have it.
    fn is_one_column(&self) -> bool {
        let is_single = |row: &&Row| row.cells.len() == 1;
        let end = self.rows.len() - self.rows.iter().rev().take_while(is_single).count();
        let among = self.rows[..end].iter().skip_while(is_single).filter(is_single).count();
        self.rows.first().is_some_and(|row| is_single(&row)) && 10 * among >= self.rows.len()
    }

    fn cells(&self) -> impl Iterator<Item = Cell> {
        self.rows.iter().flat_map(|row| row.cells.iter().copied())
    }

    /// Whether a space follows every delimiter, as it does where people type them.
    fn is_padded(&self) -> bool {
        let rows = self.rows.iter().filter(|row| row.cells.len() == self.width);
        let later = || rows.clone().flat_map(|row| &row.cells[1..]).filter(|cell| !cell.is_null());
        let is_space = |at: usize| self.text[at] == b' ';
        let is_padded = |cell: &Cell| is_space(cell.start() - if cell.kind() == Kind::Bare { 1 } else { 2 });
        // Some put none before a quote, since most readers would then take the quote for text.
        self.dialect.delimiter != b' '
            && later().any(is_padded)
            && later().all(|cell| is_padded(cell) || cell.kind() != Kind::Bare)
    }

    fn value(&self, cell: Cell) -> &[u8] {
        cell.of(self.text).trim_ascii()
    }

    fn is_missing(&self, cell: Cell) -> bool {
        MISSING.iter().any(|word| self.value(cell) == word.as_bytes())
    }

    /// Some of the cells that follow a row in one column.
    fn below(&self, index: usize, column: usize) -> impl Iterator<Item = Cell> + Clone {
        let cells = self.rows[index + 1..].iter().take(50).filter_map(move |row| row.cells.get(column).copied());
        cells.filter(|&cell| !self.is_missing(cell))
    }

    fn are_typed(&self, cells: impl IntoIterator<Item = Cell>) -> bool {
        let (mut guess, mut scratch) = (Guess::new(Conventions::default()), Vec::new());
        let values = cells.into_iter().map(|cell| self.value(cell)).filter(|value| !value.is_empty());
        values.for_each(|value| guess.observe(value, || None, &mut scratch));
        guess.is_typed()
    }

    fn typed_share(&self) -> f64 {
        let some = || self.rows.iter().rev().take(8).flat_map(|row| &row.cells);
        some().filter(|&&cell| self.are_typed([cell])).count() as f64 / some().count().max(1) as f64
    }

    fn filled(&self, row: &Row) -> usize {
        row.cells.iter().filter(|&&cell| !self.value(cell).is_empty()).count()
    }

    /// The fields up to the last that holds anything.
    fn used(&self, row: &Row) -> usize {
        row.cells.iter().rposition(|&cell| !self.value(cell).is_empty()).map_or(0, |at| at + 1)
    }

    fn names(&self, row: &Row) -> Vec<String> {
        let name = |cell: &Cell| {
            let mut name = Vec::new();
            match cell.kind() {
                Kind::Escaped => self.dialect.unescape(cell.of(self.text), &mut name),
                _ => name.extend_from_slice(cell.of(self.text)),
            }
            String::from_utf8_lossy(&name).trim_start_matches('\u{feff}').trim().to_owned()
        };
        row.cells.iter().map(name).collect()
    }

    pub fn layout(&self, given: Given, target: &[Field]) -> Parsed<Layout> {
        if self.rows.is_empty() {
            return Ok(Layout { width: target.len().max(self.has_rows().into()), ..Layout::default() });
        }
        let is_header = |index: usize| match given.header {
            Some(header) => header,
            None if target.is_empty() => self.looks_like_header(index),
            None => self.names_target(index, target) || self.misfits_target(index, target),
        };
        // COPY passes over lines only above a header that names its columns.
        let may_start =
            |&index: &usize| given.skip.is_none() && (target.is_empty() || self.names_target(index, target));
        let below = || (1..self.rows.len().min(LONGEST_PREAMBLE)).filter(may_start);
        let index = below()
            .find(|&index| self.ends_preamble(index) && is_header(index))
            .or_else(|| below().find(|&index| self.ends_title(index)))
            .unwrap_or(0);
        let table = &self.rows[index..];
        let lines_above = if index > 0 { self.block.line_at(table[0].start) } else { self.block.line } - 1;

        // A delimiter at the end of each line makes no column.
        let used = table.iter().map(|row| self.used(row)).max().unwrap_or(1).max(1);
        if !is_header(index) {
            let width = match self.width.max(table[0].cells.len()) {
                _ if used <= target.len() => target.len(),
                width if used + 1 == width => used,
                width => width,
            };
            let start = if index > 0 { table[0].start } else { 0 };
            return Ok(Layout { width, start, lines_above, ..Layout::default() });
        }
        let (row, width) = (&table[0], table[0].cells.len().min(used));
        if given.header.is_none() && given.skip.is_none() && target.is_empty() && self.may_be_title(index) {
            let line = shown(self.text[row.start..row.end].trim_ascii());
            return Err(Fault::new(row.start, format!("the row {line} may be a title or the header"))
                .hint(format!("Add the option skip => {} for a title, or else header => true.", lines_above + 1)));
        }
        let start = match (table.get(1), given.units_row) {
            (Some(units), Some(true)) => units.end,
            (Some(units), None) if target.is_empty() && self.looks_like_units(index + 1) => {
                let line = shown(self.text[units.start..units.end].trim_ascii());
                return Err(Fault::new(units.start, format!("the row {line} looks like units and not like data"))
                    .hint("Add the option units_row => true to leave it out, or units_row => false to read it."));
            }
            _ => row.end,
        };
        let cells = || table.iter().flat_map(|row| &row.cells);
        Ok(Layout {
            names: self.names(row)[..width].into(),
            lines_above,
            quotes_everything: cells().all(|cell| matches!(cell.kind(), Kind::Quoted | Kind::Escaped))
                && cells().any(|&cell| self.are_typed([cell])),
            width,
            start,
        })
    }

    /// Whether all that a row has is words above columns of numbers, and not the words for a missing number.
    fn looks_like_units(&self, index: usize) -> bool {
        let (row, (unlike, _)) = (&self.rows[index], self.compare_with_data(index));
        let is_word = |&cell: &Cell| !self.is_missing(cell) && !self.are_typed([cell]);
        let words = row.cells.iter().filter(|cell| is_word(cell)).count();
        row.cells.len() > 1 && unlike > 0 && unlike == words && words == self.present(row)
    }

    fn present(&self, row: &Row) -> usize {
        row.cells.iter().filter(|&&cell| !self.is_missing(cell)).count()
    }

    /// Above two columns of text, one word and an empty field are as likely a title as a header that lacks a name.
    fn may_be_title(&self, index: usize) -> bool {
        let [row, next, _, ..] = &self.rows[index..] else { return false };
        row.cells.len() == 2
            && self.used(row) == 1
            && self.filled(next) == 2
            && self.compare_with_data(index + 1) == (0, 0)
    }

    /// Whether the rows above this one are a title or notes, and it names the columns.
    fn ends_preamble(&self, index: usize) -> bool {
        let (above, row) = (&self.rows[..index], &self.rows[index]);
        let (filled, used) = (self.filled(row), self.rows[index..].iter().map(|row| self.used(row)).max().unwrap_or(0));
        let (unlike, alike) = self.compare_with_data(index);
        let is_proven = unlike > 0 && alike == 0;
        let is_note = |note: &Row| match self.filled(note) {
            _ if self.text[note.start] == b'#' && is_proven => true,
            1 => is_proven || row.follows_gap || filled > 2,
            some => some < filled && (is_proven || row.follows_gap),
        };
        filled > 1 && filled + 1 >= used && alike == 0 && above.iter().all(is_note)
    }

    /// Whether the rows above this one are set apart from it, as comments or by a gap, whatever it is itself.
    fn ends_title(&self, index: usize) -> bool {
        let (above, row) = (&self.rows[..index], &self.rows[index]);
        let is_comment = |row: &Row| self.text[row.start] == b'#';
        // In a table of one column a title has the shape of a row, so only a header above typed values gives it away.
        let stands_out = |note: &Row| match row.cells.len() {
            1 => self.compare_with_data(index) == (1, 0),
            width => note.cells.len() != width || (self.filled(note) == 1 && self.filled(row) > 1),
        };
        let is_apart = |note: &Row| {
            is_comment(note) || (row.follows_gap && self.filled(note) == 1 && !self.are_typed(note.cells.clone()))
        };
        row.cells.len() == self.width && !is_comment(row) && above.iter().all(|note| is_apart(note) && stands_out(note))
    }

    /// Of a row's cells: how many do not belong in the typed column below them, and how many others are typed.
    fn compare_with_data(&self, index: usize) -> (usize, usize) {
        let (mut unlike, mut alike) = (0, 0);
        for (column, &cell) in self.rows[index].cells.iter().enumerate().filter(|(_, cell)| !self.is_missing(**cell)) {
            let below = self.below(index, column);
            if self.are_typed(below.clone()) && !self.are_typed(below.chain([cell])) {
                unlike += 1;
            } else if self.are_typed([cell]) {
                alike += 1;
            }
        }
        (unlike, alike)
    }

    /// Most files have a header, so a row of nothing but text is taken for one, unless it has a gap where others have
    /// numbers. Only a first column, of row numbers, often has no name.
    fn looks_like_header(&self, index: usize) -> bool {
        let (cells, (unlike, alike)) = (&self.rows[index].cells, self.compare_with_data(index));
        let is_gap = |column: usize| self.is_missing(cells[column]) && self.are_typed(self.below(index, column));
        let numbers: Vec<i64> = cells.iter().filter_map(|&cell| text::parse_int(self.value(cell))).collect();
        let are_labels = numbers.len() == alike.max(2) && numbers.len() < cells.len();
        let are_years = numbers.iter().all(|year| (1800..2200).contains(year))
            && (numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a - 1 == *b));
        let are_positions = self.value(cells[0]).is_empty() && numbers.iter().copied().eq(0..cells.len() as i64 - 1);
        unlike >= alike.max(1)
            || (alike == 0 && !(1..cells.len()).any(is_gap))
            || (are_labels && (are_years || are_positions))
    }

    fn names_target(&self, index: usize, target: &[Field]) -> bool {
        let names = self.names(&self.rows[index]);
        let found = target.iter().filter(|field| names.iter().any(|name| name.eq_ignore_ascii_case(&field.name)));
        2 * found.count() > target.len()
    }

    /// Whether the row has a word wherever the target needs something else.
    fn misfits_target(&self, index: usize, target: &[Field]) -> bool {
        let typed = self.rows[index].cells.iter().zip(target).filter(|(_, field)| field.data_type != DataType::Text);
        let mut misfits = typed.map(|(&cell, field)| {
            let value = self.value(cell);
            !cell.is_null() && !self.are_typed([cell]) && text::parse_value(value, field.data_type).is_err()
        });
        self.rows.len() > 1 && misfits.next() == Some(true) && misfits.all(|misfit| misfit)
    }
}
