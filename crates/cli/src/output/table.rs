//! Framed tables, for people.
//!
//! Column widths are taken from the first rows, which are held back until there are enough. On a terminal, cells are cut
//! to fit its width, and the middle of a long result is left out. Anywhere else nothing is ever cut: a later value that
//! is too wide pushes the frame aside.

use std::collections::VecDeque;
use std::io::Write;
use std::iter;

use console::{style, truncate_str};
use tuffdb::{Column, Row};
use unicode_width::UnicodeWidthStr;

use super::{Printer, Style, printable};

/// The most that is held back to choose the widths by.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 512 << 10;
/// Off a terminal, one huge value must not pad every other row to its own width.
const WIDEST_PADDING: usize = 200;
/// Rather than squeeze columns narrower than this, the last ones are left out.
const NARROWEST: usize = 10;
/// What a column takes beside its text: a rule and two spaces.
const FRAME: usize = 3;

/// `None` is NULL.
type Cells = Vec<Option<String>>;

pub struct Table {
    names: Cells,
    numeric: Vec<bool>,
    header: bool,
    null: String,
    terminal_width: Option<usize>,
    /// The most rows to show, if the result is to be shortened.
    max_rows: Option<usize>,
    /// The rows that are held back, and their size.
    head: Vec<Cells>,
    head_bytes: usize,
    /// The latest rows of a result that is shortened.
    tail: VecDeque<Cells>,
    /// Of the columns that are shown; known once printing has begun.
    widths: Option<Vec<usize>>,
    rows: usize,
}

impl Table {
    pub fn new(columns: &[Column], style: &Style, terminal_width: Option<usize>) -> Self {
        Table {
            names: columns.iter().map(|column| Some(printable(column.name()).into_owned())).collect(),
            numeric: columns.iter().map(|column| column.sql_type().is_numeric()).collect(),
            header: style.header,
            null: style.null.clone().unwrap_or_else(|| "NULL".to_owned()),
            terminal_width,
            max_rows: terminal_width.map(|_| style.max_rows).filter(|&rows| rows > 0),
            head: Vec::new(),
            head_bytes: 0,
            tail: VecDeque::new(),
            widths: None,
            rows: 0,
        }
    }

    fn cells(&self, row: &Row) -> Cells {
        // No terminal can show more columns than this, nor more of one value, even if its characters are long.
        let most = self.terminal_width.unwrap_or(usize::MAX);
        let cell = |index| {
            let mut text = Vec::new();
            row.write_text(index, &mut text).then(|| {
                text.truncate(most.saturating_mul(8));
                printable(&String::from_utf8_lossy(&text)).into_owned()
            })
        };
        (0..self.names.len().min(most / FRAME)).map(cell).collect()
    }

    fn text<'a>(&'a self, cell: &'a Option<String>) -> &'a str {
        cell.as_deref().unwrap_or(&self.null)
    }

    /// Chooses the widths, and prints the top of the table and the rows that were held back.
    fn start(&mut self, out: &mut Vec<u8>) {
        let mut widths = vec![1; self.names.len()];
        for cells in self.header.then_some(&self.names).into_iter().chain(&self.head).chain(&self.tail) {
            widths.iter_mut().zip(cells).for_each(|(width, cell)| *width = self.text(cell).width().max(*width));
        }
        match self.terminal_width {
            Some(room) => fit(&mut widths, room),
            None => widths.iter_mut().for_each(|width| *width = WIDEST_PADDING.min(*width)),
        }
        self.widths = Some(widths);
        self.rule(['┌', '┬', '┐'], out);
        if self.header {
            self.line(&self.names, true, out);
            self.rule(['├', '┼', '┤'], out);
        }
        std::mem::take(&mut self.head).iter().for_each(|cells| self.line(cells, false, out));
    }

    fn rule(&self, [left, middle, right]: [char; 3], out: &mut Vec<u8>) {
        let spans: Vec<_> = self.widths.iter().flatten().map(|width| "─".repeat(width + 2)).collect();
        _ = writeln!(out, "{left}{}{right}", spans.join(middle.encode_utf8(&mut [0; 4])));
    }

    fn line(&self, cells: &Cells, is_header: bool, out: &mut Vec<u8>) {
        for ((cell, &width), &numeric) in cells.iter().zip(self.widths.iter().flatten()).zip(&self.numeric) {
            let text = match self.text(cell) {
                text if self.terminal_width.is_some() && text.width() > width => truncate_str(text, width, "…"),
                text => text.into(),
            };
            let padding = width.saturating_sub(text.width());
            let (before, after) = if numeric { (padding, 0) } else { (0, padding) };
            out.extend("│ ".as_bytes());
            out.extend(iter::repeat_n(b' ', before));
            match (self.terminal_width, cell) {
                (Some(_), _) if is_header => _ = write!(out, "{}", style(text).bold()),
                (Some(_), None) => _ = write!(out, "{}", style(text).dim()),
                _ => out.extend(text.as_bytes()),
            }
            out.extend(iter::repeat_n(b' ', after + 1));
        }
        out.extend("│\n".as_bytes());
    }

    fn footer(&self, left_out: usize) -> String {
        let mut footer = format!("{} row{}", self.rows, if self.rows == 1 { "" } else { "s" });
        if left_out > 0 {
            footer += &format!(" ({} shown; .maxrows 0 shows all)", self.rows - left_out);
        }
        let shown = self.widths.as_ref().map_or(0, Vec::len);
        if shown < self.names.len() {
            footer += &format!(", {} columns ({shown} shown)", self.names.len());
        }
        footer
    }
}

impl Printer for Table {
    fn row(&mut self, row: &Row, out: &mut Vec<u8>) {
        self.rows += 1;
        let cells = self.cells(row);
        match self.max_rows {
            Some(most) if self.rows > most - tail_rows(most) => {
                self.tail.push_back(cells);
                if self.tail.len() > tail_rows(most) {
                    self.tail.pop_front();
                }
            }
            _ => {
                self.head_bytes += size_of_val(&cells[..]) + cells.iter().flatten().map(String::len).sum::<usize>();
                self.head.push(cells);
            }
        }
        if self.widths.is_some() {
            std::mem::take(&mut self.head).iter().for_each(|cells| self.line(cells, false, out));
        } else if self.head.len() >= SAMPLE_ROWS || self.head_bytes >= SAMPLE_BYTES {
            self.start(out);
        }
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        if self.widths.is_none() {
            self.start(out);
        }
        let left_out = self.max_rows.map_or(0, |most| self.rows.saturating_sub(most));
        if left_out > 0 {
            self.line(&vec![Some("⋮".to_owned()); self.names.len()], false, out);
        }
        self.tail.iter().for_each(|cells| self.line(cells, false, out));
        self.rule(['└', '┴', '┘'], out);
        _ = writeln!(out, "{}", self.footer(left_out));
    }
}

/// How many of the `most` rows that are shown come from the end of the result.
fn tail_rows(most: usize) -> usize {
    (most / 2).min(SAMPLE_ROWS)
}

/// Narrows the widest columns until the table fits in `room`, after dropping those at its end that never would.
fn fit(widths: &mut Vec<usize>, room: usize) {
    let total = |widths: &[usize], cap: usize| 1 + widths.iter().map(|width| cap.min(*width) + FRAME).sum::<usize>();
    while widths.len() > 1 && total(widths, NARROWEST) > room {
        widths.pop();
    }
    let cap = (1..=room).rev().find(|&cap| total(widths, cap) <= room).unwrap_or(1);
    widths.iter_mut().for_each(|width| *width = cap.min(*width));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(mut widths: Vec<usize>, room: usize) -> Vec<usize> {
        fit(&mut widths, room);
        widths
    }

    #[test]
    fn the_widest_columns_give_way_first() {
        assert_eq!(fitted(vec![2, 30, 5], 80), [2, 30, 5]);
        assert_eq!(fitted(vec![2, 100, 50], 80), [2, 34, 34]);
        assert_eq!(fitted(vec![20; 10], 80), [10; 6]);
        assert_eq!(fitted(vec![500], 8), [4]);
    }
}
