//! CSV and TSV. A value is quoted if it could be taken for anything else, NULL included.

use tuffdb::{Column, Row};

use super::{Printer, Style};

pub struct Delimited {
    names: Vec<String>,
    header: bool,
    null: Vec<u8>,
    separator: u8,
}

impl Delimited {
    pub fn new(columns: &[Column], style: &Style, separator: u8) -> Self {
        let names = columns.iter().map(|column| column.name().to_owned()).collect();
        Delimited { names, header: style.header, null: style.null.clone().unwrap_or_default().into(), separator }
    }

    /// `write` appends the field's text, or returns false for NULL.
    fn line(&self, out: &mut Vec<u8>, write: impl Fn(usize, &mut Vec<u8>) -> bool) {
        for index in 0..self.names.len() {
            if index > 0 {
                out.push(self.separator);
            }
            let start = out.len();
            if !write(index, out) {
                out.extend_from_slice(&self.null);
            } else if self.needs_quotes(&out[start..]) {
                let field = out.split_off(start);
                out.push(b'"');
                field.iter().for_each(|&byte| if byte == b'"' { out.extend(b"\"\"") } else { out.push(byte) });
                out.push(b'"');
            }
        }
        out.push(b'\n');
    }

    fn needs_quotes(&self, field: &[u8]) -> bool {
        // Without an early exit, the search is vectorised.
        let special = |byte| (byte == self.separator) | (byte == b'"') | (byte == b'\n') | (byte == b'\r');
        field.is_empty() || field == self.null || field.iter().fold(false, |found, &byte| found | special(byte))
    }
}

impl Printer for Delimited {
    fn begin(&mut self, out: &mut Vec<u8>) {
        if self.header {
            self.line(out, |index, out| {
                out.extend(self.names[index].as_bytes());
                true
            });
        }
    }

    fn row(&mut self, row: &Row, out: &mut Vec<u8>) {
        self.line(out, |index, out| row.write_text(index, out));
    }
}
