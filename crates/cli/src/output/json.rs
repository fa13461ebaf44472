//! JSON and JSON Lines: an object for each row. Numbers keep all their digits.

use std::io::Write;

use tuffdb::{Column, Row, Type};

use super::Printer;

#[derive(PartialEq)]
pub enum Layout {
    Array,
    Lines,
}

pub struct Json {
    /// Each column's name, quoted and followed by a colon.
    keys: Vec<Vec<u8>>,
    types: Vec<Type>,
    layout: Layout,
    started: bool,
    text: Vec<u8>,
}

impl Json {
    pub fn new(columns: &[Column], layout: Layout) -> Self {
        let mut keys: Vec<Vec<u8>> = Vec::new();
        for column in columns {
            // Most readers keep only one of two equal keys, so a repeated name is numbered.
            let mut candidates = (1..).map(|number| {
                let name = if number == 1 { column.name().to_owned() } else { format!("{}_{number}", column.name()) };
                let mut key = Vec::new();
                write_string(name.as_bytes(), &mut key);
                key.push(b':');
                key
            });
            let key = candidates.find(|key| !keys.contains(key));
            keys.extend(key);
        }
        Json { keys, types: columns.iter().map(Column::sql_type).collect(), layout, started: false, text: Vec::new() }
    }
}

impl Printer for Json {
    fn row(&mut self, row: &Row, out: &mut Vec<u8>) {
        if self.layout == Layout::Array {
            out.extend(if self.started { b",\n" } else { b"[\n" });
        }
        self.started = true;
        out.push(b'{');
        for (index, (key, &sql_type)) in self.keys.iter().zip(&self.types).enumerate() {
            if index > 0 {
                out.push(b',');
            }
            out.extend(key);
            self.text.clear();
            // JSON has no NaN or Infinity, which alone among numbers do not end in a digit.
            let is_number = |text: &[u8]| sql_type.is_numeric() && text.last().is_some_and(u8::is_ascii_digit);
            if !row.write_text(index, &mut self.text) {
                out.extend(b"null");
            } else if sql_type == Type::Boolean || is_number(&self.text) {
                out.extend(&self.text);
            } else {
                write_string(&self.text, out);
            }
        }
        out.push(b'}');
        if self.layout == Layout::Lines {
            out.push(b'\n');
        }
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        if self.layout == Layout::Array {
            out.extend(if self.started { b"\n]\n" } else { b"[]\n" });
        }
    }
}

fn write_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for &byte in text {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            b'\t' => out.extend(b"\\t"),
            ..0x20 => _ = write!(out, "\\u{byte:04x}"),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}
