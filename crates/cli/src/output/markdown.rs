//! Tables in GitHub's Markdown. Cells are not padded, since whatever renders them aligns them.

use tuffdb::{Column, Row};

use super::{Printer, Style};

pub struct Markdown {
    columns: Vec<Column>,
    header: bool,
    null: String,
    text: Vec<u8>,
}

impl Markdown {
    pub fn new(columns: &[Column], style: &Style) -> Self {
        let null = style.null.clone().unwrap_or_else(|| "NULL".to_owned());
        Markdown { columns: columns.to_vec(), header: style.header, null, text: Vec::new() }
    }
}

impl Printer for Markdown {
    fn begin(&mut self, out: &mut Vec<u8>) {
        if !self.header {
            return;
        }
        self.columns.iter().for_each(|column| write_cell(column.name().as_bytes(), out));
        out.extend(b"|\n");
        for column in &self.columns {
            write_cell(if column.sql_type().is_numeric() { b"--:" } else { b"---" }, out);
        }
        out.extend(b"|\n");
    }

    fn row(&mut self, row: &Row, out: &mut Vec<u8>) {
        for index in 0..self.columns.len() {
            self.text.clear();
            let is_value = row.write_text(index, &mut self.text);
            write_cell(if is_value { &self.text } else { self.null.as_bytes() }, out);
        }
        out.extend(b"|\n");
    }
}

fn write_cell(text: &[u8], out: &mut Vec<u8>) {
    out.extend(b"| ");
    for &byte in text {
        match byte {
            b'|' | b'\\' | b'<' | b'*' | b'`' | b'[' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"<br>"),
            b'\r' => {}
            _ => out.push(byte),
        }
    }
    out.push(b' ');
}
