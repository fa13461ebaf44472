//! The options that a statement gives for a file, and the syntax of their values.

use tuff_types::{DataType, Error, Field, Result};

use crate::spec::Codec;

pub const DELIMITER: &[&str] = &["delimiter", "delim", "sep", "separator"];
pub const NULL: &[&str] = &["null", "nullstr"];

/// Hands options out by name, and refuses in the end any that nobody asked for.
pub struct Options<'a> {
    given: &'a [(String, String)],
    known: Vec<&'static [&'static str]>,
}

impl<'a> Options<'a> {
    pub fn new(given: &'a [(String, String)]) -> Self {
        Options { given, known: Vec::new() }
    }

    /// `names` is the option's name, then what other systems call it.
    pub fn text(&mut self, names: &'static [&'static str]) -> Result<Option<&'a str>> {
        self.known.push(names);
        let mut values = self.given.iter().filter(|(name, _)| names.contains(&name.as_str()));
        match (values.next(), values.next()) {
            (_, Some(_)) => Err(Error::invalid(format!("the option {} is given twice", names[0]))),
            (value, None) => Ok(value.map(|(_, value)| value.as_str())),
        }
    }

    /// `expected` says what `parse` accepts, as in "a number".
    pub fn parsed<T>(
        &mut self,
        names: &'static [&'static str],
        expected: &str,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<Option<T>> {
        let wrong = |value| Error::invalid(format!("the option {} must be {expected}, not \"{value}\"", names[0]));
        self.text(names)?.map(|value| parse(value).ok_or_else(|| wrong(value))).transpose()
    }

    pub fn flag(&mut self, names: &'static [&'static str]) -> Result<Option<bool>> {
        self.parsed(names, "true or false", |value| match value.to_ascii_lowercase().as_str() {
            "true" | "on" | "1" => Some(true),
            "false" | "off" | "0" => Some(false),
            _ => None,
        })
    }

    pub fn byte(&mut self, names: &'static [&'static str]) -> Result<Option<u8>> {
        self.parsed(names, "one ASCII character", one_byte)
    }

    /// A list such as `id bigint, "unit price" numeric(9, 2)`. Empty if the option is not given.
    pub fn fields(&mut self, names: &'static [&'static str]) -> Result<Vec<Field>> {
        Ok(self
            .parsed(names, "a list of names and types, as in 'id bigint, zip text'", parse_fields)?
            .unwrap_or_default())
    }

    /// `Some(None)` if no compression is asked for.
    pub fn codec(&mut self) -> Result<Option<Option<Codec>>> {
        self.parsed(&["compression"], "gzip, zstd or none", |value| match value.to_ascii_lowercase().as_str() {
            "gzip" => Some(Some(Codec::Gzip)),
            "zstd" => Some(Some(Codec::Zstd)),
            "none" | "uncompressed" => Some(None),
            _ => None,
        })
    }

    /// `what` is the work that the options are for, as in "reading CSV".
    pub fn finish(self, what: &str) -> Result<()> {
        let is_known = |name: &str| self.known.iter().any(|names| names.contains(&name));
        let Some((unknown, _)) = self.given.iter().find(|(name, _)| !is_known(name)) else { return Ok(()) };
        let names: Vec<_> = self.known.iter().map(|names| names[0]).collect();
        Err(Error::invalid(format!("there is no option \"{unknown}\" for {what}"))
            .hint(format!("The options are: {}.", names.join(", "))))
    }
}

/// A character that may have a role within a line. A tab may be spelled `\t`.
pub fn one_byte(value: &str) -> Option<u8> {
    match value.as_bytes() {
        b"\\t" => Some(b'\t'),
        b"\n" | b"\r" => None,
        &[byte] => Some(byte),
        _ => None,
    }
}

fn parse_fields(list: &str) -> Option<Vec<Field>> {
    let (mut in_quotes, mut in_brackets) = (false, false);
    let ends_item = |character: char| {
        in_quotes ^= character == '"';
        in_brackets = !in_quotes && (character == '(' || (in_brackets && character != ')'));
        character == ',' && !in_quotes && !in_brackets
    };
    // A name may have spaces, so it ends at the first space that a type follows.
    let field = |item: &str| {
        item.match_indices(' ').find_map(|(at, _)| {
            let name = item[..at].trim();
            let name = name.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(name);
            Some(Field::new(name, parse_type(&item[at..])?))
        })
    };
    list.split(ends_item).map(str::trim).map(field).collect()
}

fn parse_type(text: &str) -> Option<DataType> {
    let text = text.trim().to_ascii_lowercase();
    if let Some(("decimal" | "numeric", digits)) = text.split_once('(').map(|(name, rest)| (name.trim(), rest)) {
        let digits = digits.strip_suffix(')')?;
        let (precision, scale) = digits.split_once(',').unwrap_or((digits, "0"));
        let (precision, scale) = (precision.trim().parse().ok()?, scale.trim().parse().ok()?);
        let fits = (1..=DataType::MAX_PRECISION).contains(&precision) && scale <= precision;
        return fits.then_some(DataType::decimal(precision, scale));
    }
    Some(match text.as_str() {
        "boolean" | "bool" => DataType::Boolean,
        "smallint" | "int2" => DataType::SmallInt,
        "integer" | "int" | "int4" => DataType::Integer,
        "bigint" | "int8" => DataType::BigInt,
        "real" | "float4" => DataType::Real,
        "double precision" | "double" | "float" | "float8" => DataType::Double,
        "text" | "varchar" => DataType::Text,
        "bytea" => DataType::Bytea,
        "date" => DataType::Date,
        "time" => DataType::Time,
        "timestamp" => DataType::Timestamp,
        "timestamptz" | "timestamp with time zone" => DataType::TimestampTz,
        "interval" => DataType::Interval,
        "uuid" => DataType::Uuid,
        _ => return None,
    })
}
