//! Rows as CSV. Text is quoted wherever a reader could otherwise take it for something else, such as NULL.

use tuff_types::{Column, DataType, Error, Field, Result, text};

use crate::options::{self, Options};
use crate::spec::Format;
use crate::text::output::Style;

pub struct CsvStyle {
    fields: Vec<Field>,
    header: bool,
    delimiter: u8,
    quote: u8,
    escape: u8,
    null: Vec<u8>,
    escape_formulas: bool,
    /// Whether a number or a date could need quotes.
    unusual: bool,
}

impl CsvStyle {
    pub fn new(fields: &[Field], format: Format, options: &mut Options) -> Result<CsvStyle> {
        let delimiter = options.byte(options::DELIMITER)?.unwrap_or(if format == Format::Tsv { b'\t' } else { b',' });
        let quote = options.byte(&["quote"])?.unwrap_or(b'"');
        let escape = options.byte(&["escape"])?.unwrap_or(quote);
        let null = options.text(options::NULL)?.unwrap_or_default().as_bytes();
        if delimiter == quote || null.iter().any(|byte| [delimiter, quote, b'\n', b'\r'].contains(byte)) {
            return Err(Error::invalid("the delimiter, the quote and the text for NULL must have nothing in common"));
        }
        Ok(CsvStyle {
            fields: fields.to_vec(),
            header: options.flag(&["header"])?.unwrap_or(true),
            escape_formulas: options.flag(&["escape_formulas"])?.unwrap_or(false),
            unusual: !null.is_empty() || !b",;|\t".contains(&delimiter) || quote != b'"',
            null: null.into(),
            delimiter,
            quote,
            escape,
        })
    }

    /// Quotes the value at the end of `out`, which starts at `start`, if it needs that.
    #[inline]
    fn protect(&self, out: &mut Vec<u8>, start: usize, is_text: bool) {
        let value = &out[start..];
        let is_formula = is_text && self.escape_formulas && value.first().is_some_and(|it| b"=+-@\t\r".contains(it));
        // Other usual separators too, so that a reader who must guess sees only the real one.
        let is_special = |byte: u8| {
            (byte < b' ') | (byte == self.delimiter) | (byte == self.quote) | matches!(byte, b',' | b';' | b'|' | b'"')
        };
        let has_odd_end = matches!(value, [] | [b' ' | b'\'' | b'`' | 0xef, ..] | [.., b' ']);
        if !(is_formula | has_odd_end | value.iter().fold(false, |any, &byte| any | is_special(byte))
            || value == self.null)
        {
            return;
        }
        let value = out.split_off(start);
        out.push(self.quote);
        if is_formula {
            out.extend((self.quote == b'\'').then_some(self.escape));
            out.push(b'\'');
        }
        let mut copied = 0;
        for at in memchr::memchr2_iter(self.quote, self.escape, &value) {
            out.extend_from_slice(&value[copied..at]);
            out.push(self.escape);
            copied = at;
        }
        out.extend_from_slice(&value[copied..]);
        out.push(self.quote);
    }
}

impl Style for CsvStyle {
    fn start(&self, out: &mut Vec<u8>) {
        if self.header {
            for field in &self.fields {
                let start = out.len();
                out.extend_from_slice(field.name.as_bytes());
                self.protect(out, start, true);
                out.push(self.delimiter);
            }
            *out.last_mut().expect("a column") = b'\n';
        }
    }

    fn row(&self, out: &mut Vec<u8>, columns: &[Column], row: usize, _first: bool) {
        for (column, field) in columns.iter().zip(&self.fields) {
            let (start, is_text) = (out.len(), field.data_type == DataType::Text);
            if column.is_null(row) {
                out.extend_from_slice(&self.null);
            } else {
                text::write_value(out, column, row, field.data_type);
                if is_text || self.unusual {
                    self.protect(out, start, is_text);
                }
            }
            out.push(self.delimiter);
        }
        *out.last_mut().expect("a column") = b'\n';
    }
}
