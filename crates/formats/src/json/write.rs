//! Rows as JSON objects, one to a line. What JSON has no literal for, such as a date or NaN, is written as a string.

use tuff_types::{Column, DataType, Field, Result, text};

use crate::options::Options;
use crate::spec::Format;
use crate::text::output::Style;

pub struct JsonStyle {
    /// For each column, all that comes between its value and the one before.
    keys: Vec<(Vec<u8>, DataType)>,
    array: bool,
}

impl JsonStyle {
    pub fn new(fields: &[Field], format: Format, options: &mut Options) -> Result<JsonStyle> {
        let key = |(index, field): (usize, &Field)| {
            let mut key = vec![if index == 0 { b'{' } else { b',' }];
            write_string(&mut key, |out| out.extend_from_slice(field.name.as_bytes()));
            key.push(b':');
            (key, field.data_type)
        };
        let array = options.flag(&["array"])?.unwrap_or(format == Format::Json);
        Ok(JsonStyle { keys: fields.iter().enumerate().map(key).collect(), array })
    }
}

impl Style for JsonStyle {
    fn start(&self, out: &mut Vec<u8>) {
        out.extend(self.array.then_some(b'['));
    }

    fn row(&self, out: &mut Vec<u8>, columns: &[Column], row: usize, first: bool) {
        if self.array {
            out.extend_from_slice(if first { b"\n" } else { b",\n" });
        }
        for (column, &(ref key, data_type)) in columns.iter().zip(&self.keys) {
            out.extend_from_slice(key);
            let write = |out: &mut Vec<u8>| text::write_value(out, column, row, data_type);
            if column.is_null(row) {
                out.extend_from_slice(b"null");
            } else if data_type.is_numeric() || data_type == DataType::Boolean {
                let start = out.len();
                write(out);
                if matches!(out[start..], [b'N' | b'I', ..] | [b'-', b'I', ..]) {
                    out.insert(start, b'"');
                    out.push(b'"');
                }
            } else {
                write_string(out, write);
            }
        }
        out.extend_from_slice(if self.array { b"}" } else { b"}\n" });
    }

    fn end(&self, out: &mut Vec<u8>) {
        if self.array {
            out.extend_from_slice(b"\n]\n");
        }
    }
}

/// Makes a JSON string of what `write` appends.
pub fn write_string(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    out.push(b'"');
    let start = out.len();
    write(out);
    let is_special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    if out[start..].iter().fold(false, |any, &byte| any | is_special(byte)) {
        for byte in out.split_off(start) {
            match byte {
                b'"' | b'\\' => out.extend([b'\\', byte]),
                b'\n' => out.extend(b"\\n"),
                b'\r' => out.extend(b"\\r"),
                b'\t' => out.extend(b"\\t"),
                ..b' ' => out.extend(format!("\\u{byte:04x}").bytes()),
                _ => out.push(byte),
            }
        }
    }
    out.push(b'"');
}
