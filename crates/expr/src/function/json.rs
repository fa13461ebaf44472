//! Reaching into JSON, which is held as text. A part is given as it was written, as by PostgreSQL's `json` type.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use tuff_types::DataType::{BigInt, Integer, Text};
use tuff_types::{Column, Error, Result};

use super::{Overload, function};
use crate::kernel::{Arg, Row};

pub(super) const OVERLOADS: &[Overload] = &[
    function("->", &[Text, Text], Text, |call| call.map(|(json, key)| member(parse(json)?, key))).fallible(),
    function("->", &[Text, BigInt], Text, |call| call.map(|(json, index)| element(parse(json)?, index))).fallible(),
    function("->>", &[Text, Text], Text, |call| call.map(|(json, key)| as_text(member(parse(json)?, key)?))).fallible(),
    function("->>", &[Text, BigInt], Text, |call| call.map(|(json, index)| as_text(element(parse(json)?, index)?)))
        .fallible(),
    function("#>", &[Text, Text], Text, |call| call.map(|(json, path)| follow(json, steps(path)?))).fallible(),
    function("#>>", &[Text, Text], Text, |call| call.map(|(json, path)| as_text(follow(json, steps(path)?)?)))
        .fallible(),
    function("json_extract_path jsonb_extract_path", &[Text, Text], Text, |call| {
        call.map(|Row(row)| follow_args(call.args, row))
    })
    .variadic()
    .fallible(),
    function("json_extract_path_text jsonb_extract_path_text", &[Text, Text], Text, |call| {
        call.map(|Row(row)| as_text(follow_args(call.args, row)?))
    })
    .variadic()
    .fallible(),
    function("json_typeof jsonb_typeof", &[Text], Text, |call| call.map(|json| Ok(kind(parse(json)?)))).fallible(),
    function("json_array_length jsonb_array_length", &[Text], Integer, |call| {
        call.map(|json| array_length(parse(json)?))
    })
    .fallible(),
];

fn invalid(error: serde_json::Error) -> Error {
    Error::data("invalid input syntax for type json").cause(error.to_string())
}

/// Checks the text, and takes the white space from around it.
fn parse(json: &str) -> Result<&str> {
    serde_json::from_str(json).map(RawValue::get).map_err(invalid)
}

fn kind(json: &str) -> &'static str {
    match json.as_bytes()[0] {
        b'{' => "object",
        b'[' => "array",
        b'"' => "string",
        b't' | b'f' => "boolean",
        b'n' => "null",
        _ => "number",
    }
}

/// Of members with the same key, the last counts.
fn member<'a>(json: &'a str, key: &str) -> Result<Option<&'a str>> {
    if !json.starts_with('{') {
        return Ok(None);
    }
    let members: BTreeMap<String, &RawValue> = serde_json::from_str(json).map_err(invalid)?;
    Ok(members.get(key).map(|&value| value.get()))
}

fn elements(json: &str) -> Result<Option<Vec<&RawValue>>> {
    json.starts_with('[').then(|| serde_json::from_str(json).map_err(invalid)).transpose()
}

/// Counts from 0, or back from -1.
fn element(json: &str, index: i64) -> Result<Option<&str>> {
    let elements = elements(json)?.unwrap_or_default();
    let index = if index < 0 { index + elements.len() as i64 } else { index };
    Ok(usize::try_from(index).ok().and_then(|index| elements.get(index)).map(|&value| value.get()))
}

fn array_length(json: &str) -> Result<usize> {
    Ok(elements(json)?.ok_or_else(|| Error::data("cannot get array length of a non-array"))?.len())
}

/// A string loses its quotes and escapes, and JSON's `null` becomes NULL.
fn as_text(json: Option<&str>) -> Result<Option<String>> {
    match json {
        None | Some("null") => Ok(None),
        Some(string) if string.starts_with('"') => serde_json::from_str(string).map_err(invalid),
        Some(other) => Ok(Some(other.into())),
    }
}

/// The steps of a path that is written `{a,0,"b c"}`.
fn steps(path: &str) -> Result<impl Iterator<Item = &str>> {
    let inside = path.trim().strip_prefix('{').and_then(|path| path.strip_suffix('}'));
    let inside =
        inside.ok_or_else(|| Error::data(format!("malformed path: \"{path}\"")).hint("Write it as '{key,0,key}'."))?;
    let mut is_quoted = false;
    let is_separator = move |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    Ok(inside.split_terminator(is_separator).map(|step| step.trim().trim_matches('"')))
}

fn follow<'a, 'b>(json: &'a str, mut steps: impl Iterator<Item = &'b str>) -> Result<Option<&'a str>> {
    steps.try_fold(Some(parse(json)?), |json, step| match (json, step.parse()) {
        (None, _) => Ok(None),
        (Some(array), Ok(index)) if array.starts_with('[') => element(array, index),
        (Some(other), _) => member(other, step),
    })
}

fn follow_args(args: &[Column], row: usize) -> Result<Option<&str>> {
    follow(Arg::get(&args[0], row), args[1..].iter().map(|step| Arg::get(step, row)))
}
