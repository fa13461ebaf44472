//! From the fields of each line to the rows of a table: which lines are no rows, and which fields are NULL.

use std::ops::Range;

use super::dialect::Dialect;
use crate::text::blocks::{Block, Fault, Parsed};
use crate::text::cell::{Cell, Kind};
use crate::text::{Syntax, shown};

pub struct CsvSyntax {
    pub dialect: Dialect,
    pub width: usize,
    /// An unquoted text that stands for NULL, as an empty field does.
    pub null: Option<Vec<u8>>,
    /// Whether those stand for NULL in quotes too.
    pub quoted_nulls: bool,
    pub pads_short_rows: bool,
    /// Whether a row of nothing but delimiters is passed over, like a blank line.
    pub skips_empty_rows: bool,
    pub skips_totals: bool,
}

/// Whether a row is the word "total" and some figures.
pub fn is_totals(row: &[Cell], text: &[u8]) -> bool {
    const WORDS: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"];
    let label = row[0].of(text).trim_ascii();
    let label = label.strip_suffix(b":").unwrap_or(label);
    WORDS.iter().any(|word| label.eq_ignore_ascii_case(word.as_bytes()))
        && row[1..].iter().any(|cell| cell.of(text).iter().any(u8::is_ascii_digit))
}

impl CsvSyntax {
    /// Brings the record that `cells` ends with, from `first` on, to the width of the table, or drops it if it is no row.
    #[inline(never)]
    fn fit(&self, text: &[u8], place: Range<usize>, cells: &mut Vec<Cell>, first: usize) -> Parsed<()> {
        let is_empty = |cell: &Cell| cell.of(text).trim_ascii().is_empty();
        let (record, width, line) = (&cells[first..], self.width, text[place.clone()].trim_ascii());
        // Old tools end a file with Ctrl-Z.
        let is_blank = record.len() == 1 && matches!(line, [] | [0x1a]) && width > 1;
        if is_blank
            || (self.skips_empty_rows && record.iter().all(|&cell| cell.is_empty() && self.means_null(cell, text)))
            || (self.skips_totals && is_totals(record, text))
        {
            cells.truncate(first);
        } else if record.get(width..).map_or(self.pads_short_rows, |extra| extra.iter().all(is_empty)) {
            cells.resize(first + width, Cell::NULL);
        } else {
            let fields = if record.len() == 1 { "1 field".into() } else { format!("{} fields", record.len()) };
            let hint = if record.len() < width {
                "The option null_padding => true fills short rows with NULL, and skip => n passes over the first lines."
            } else if width == 1 {
                "If the file has one column, name a delimiter that it lacks, as in delimiter => '\\t'. If its first line is a title, add skip => 1."
            } else {
                "A value that holds the delimiter needs quotes. The options delimiter, quote and skip overrule the guesses."
            };
            let message = format!("the row {} has {fields}, but the table has {width}", shown(line));
            return Err(Fault::new(place.start, message).hint(hint));
        }
        Ok(())
    }

    fn means_null(&self, cell: Cell, text: &[u8]) -> bool {
        (self.quoted_nulls || matches!(cell.kind(), Kind::Null | Kind::Bare))
            && (cell.is_empty() || self.null.as_deref() == Some(cell.of(text)))
    }
}

impl Syntax for CsvSyntax {
    fn whole_records(&self, text: &[u8]) -> usize {
        self.dialect.whole_records(text)
    }

    fn has_lines(&self) -> bool {
        true
    }

    fn records(&self, block: &Block, at: &mut usize, most: usize, _: bool, cells: &mut Vec<Cell>) -> Parsed<()> {
        let text = block.text.as_slice();
        let mut fields = self.dialect.fields(text, *at);
        while cells.len() < most && !fields.is_done() {
            let (first, start) = (cells.len(), fields.at);
            fields.next_record(cells)?;
            if cells.len() - first != self.width || cells[first].is_empty() || self.skips_totals {
                self.fit(text, start..fields.at, cells, first)?;
            }
        }
        *at = fields.at;
        if self.null.is_some() || self.quoted_nulls {
            cells.iter_mut().filter(|cell| self.means_null(**cell, text)).for_each(|cell| *cell = Cell::NULL);
        }
        Ok(())
    }

    fn rewrite(&self, raw: &[u8], _: Kind, out: &mut Vec<u8>) {
        self.dialect.unescape(raw, out);
    }
}
