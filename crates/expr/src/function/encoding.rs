//! Hashes, encodings, quoting and `format`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tuff_types::DataType::{BigInt, Bytea, Integer, Text, Uuid};
use tuff_types::{Column, Error, Result, text};

use super::text::{as_output, as_text, length};
use super::{ANY, Overload, function};
use crate::kernel::{Arg, Call, Row, check_size};

pub(super) const OVERLOADS: &[Overload] = &[
    function("md5", &[Text], Text, md5),
    function("md5", &[Bytea], Text, md5),
    function("sha256", &[Bytea], Bytea, |call| call.map(|bytes| Ok(hmac_sha256::Hash::hash(bytes).to_vec()))),
    function("encode", &[Bytea, Text], Text, |call| call.write(|(bytes, format), out| encode(bytes, format, out)))
        .fallible(),
    function("decode", &[Text, Text], Bytea, |call| call.map(|(text, format)| decode(text, format))).fallible(),
    function("convert_to", &[Text, Text], Bytea, convert).fallible(),
    function("convert_from", &[Bytea, Text], Text, convert).fallible(),
    function("get_byte", &[Bytea, BigInt], Integer, get_byte).fallible(),
    function("to_hex", &[Integer], Text, |call| call.map(|int: i32| Ok(format!("{int:x}")))),
    function("to_hex", &[BigInt], Text, |call| call.map(|int: i64| Ok(format!("{int:x}")))),
    function("gen_random_uuid", &[], Uuid, |call| call.map(|Row(_)| Ok(random_uuid()))).volatile(),
    function("quote_ident", &[Text], Text, |call| call.map(|name| Ok(quote_name(name)))),
    function("quote_literal", &[ANY], Text, |call| call.map(|text| Ok(quote_literal(text)))).bound_by(as_text),
    function("quote_nullable", &[ANY], Text, |call| call.map(|text| Ok(quote_literal(text))))
        .sees_nulls()
        .bound_by(as_text),
    function("format", &[Text, ANY], Text, format).optional(1).variadic().sees_nulls().fallible().bound_by(as_output),
];

fn md5(call: &Call) -> Result<Column> {
    call.write(|bytes: &[u8], out| {
        text::write_hex(out, &md5::compute(bytes).0);
        Ok(())
    })
}

fn unknown_encoding(name: &str) -> Error {
    Error::data(format!("unrecognized encoding: \"{name}\"")).hint("The encodings are base64, escape and hex.")
}

fn encode(bytes: &[u8], format: &str, out: &mut Vec<u8>) -> Result<()> {
    /// The bytes behind a line of 76 characters.
    const LINE: usize = 57;
    match format.to_ascii_lowercase().as_str() {
        "hex" => text::write_hex(out, bytes),
        "base64" => {
            for line in bytes.chunks(LINE) {
                out.extend_from_slice(BASE64.encode(line).as_bytes());
                out.extend((line.len() == LINE).then_some(b'\n'));
            }
        }
        "escape" => bytes.iter().for_each(|&byte| match byte {
            b'\\' => out.extend_from_slice(b"\\\\"),
            1..0x80 => out.push(byte),
            _ => out.extend_from_slice(format!("\\{byte:03o}").as_bytes()),
        }),
        _ => return Err(unknown_encoding(format)),
    }
    Ok(())
}

fn decode(text: &[u8], format: &str) -> Result<Vec<u8>> {
    let bytes = match format.to_ascii_lowercase().as_str() {
        "hex" => text::parse_hex(text),
        "base64" => {
            BASE64.decode(text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect::<Vec<_>>()).ok()
        }
        "escape" => text::parse_bytea(text).filter(|_| !text.starts_with(b"\\x")),
        _ => return Err(unknown_encoding(format)),
    };
    bytes.ok_or_else(|| Error::data(format!("invalid {format} data")))
}

fn convert(call: &Call) -> Result<Column> {
    call.map(|(bytes, encoding): (&[u8], &str)| {
        if !["utf8", "utf-8"].iter().any(|name| name.eq_ignore_ascii_case(encoding)) {
            return Err(Error::unsupported(format_args!("the encoding \"{encoding}\"")));
        }
        str::from_utf8(bytes).map_err(|_| text::parse_error(bytes, Text))
    })
}

fn get_byte(call: &Call) -> Result<Column> {
    call.map(|(bytes, index): (&[u8], i64)| match usize::try_from(index).ok().and_then(|index| bytes.get(index)) {
        Some(&byte) => Ok(i32::from(byte)),
        None => Err(Error::data(format!("index {index} out of valid range, 0..{}", bytes.len() as i64 - 1))),
    })
}

/// Version 4. The generator of `random` has too few bits of state to keep these apart, so each half is hashed with
/// keys that the system drew.
fn random_uuid() -> i128 {
    use std::hash::{BuildHasher, RandomState};
    let keys = RandomState::new();
    let bits = u128::from(keys.hash_one(0)) << 64 | u128::from(keys.hash_one(1));
    (bits & !(0xf << 76 | 0b11 << 62) | 4 << 76 | 0b10 << 62) as i128
}

fn quote_name(name: &str) -> String {
    /// The words that cannot stand as the name of a column or a table.
    const RESERVED: &str = "all analyse analyze and any array as asc asymmetric between both case cast check collate column \
        constraint create cross current_date current_time current_timestamp current_user default deferrable desc distinct do \
        else end except false fetch for foreign from full grant group having ilike in initially inner intersect into is join \
        lateral leading left like limit localtime localtimestamp natural not null offset on only or order outer placing \
        primary references returning right select similar some symmetric table then to trailing true union unique user using \
        values variadic when where window with";
    let is_plain = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !RESERVED.split(' ').any(|word| word == name);
    if is_plain { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

fn quote_literal(text: Option<&str>) -> String {
    match text.map(|text| text.replace('\'', "''")) {
        None => "NULL".into(),
        Some(text) if text.contains('\\') => format!("E'{}'", text.replace('\\', "\\\\")),
        Some(text) => format!("'{text}'"),
    }
}

/// The number that `text` starts with, if any, and what follows it.
fn leading_number(text: &str) -> (Option<usize>, &str) {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    ((!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX)), rest)
}

/// Each specifier is `%[position$][-][width]` and one of `s`, `I` and `L`.
fn format(call: &Call) -> Result<Column> {
    call.map(|Row(row)| {
        let Some(mut rest) = Option::<&str>::get(&call.args[0], row) else { return Ok(None) };
        let (mut out, mut position) = (String::new(), 0);
        while let Some((plain, specifier)) = rest.split_once('%') {
            out += plain;
            if let Some(after) = specifier.strip_prefix('%') {
                out.push('%');
                rest = after;
                continue;
            }
            (position, rest) = match leading_number(specifier) {
                (Some(number @ 1..), after) if after.starts_with('$') => (number, &after[1..]),
                _ => (position + 1, specifier),
            };
            let (is_left, (width, after)) = (rest.starts_with('-'), leading_number(rest.trim_start_matches('-')));
            let arg = call.args.get(position).ok_or_else(|| Error::data("too few arguments for format()"));
            let text = match (after.chars().next(), arg.map(|arg| Option::<&str>::get(arg, row))) {
                (Some('s'), arg) => arg?.unwrap_or_default().into(),
                (Some('L'), arg) => quote_literal(arg?),
                (Some('I'), arg) => {
                    quote_name(arg?.ok_or_else(|| Error::data("null values cannot be formatted as an SQL identifier"))?)
                }
                _ => {
                    return Err(
                        Error::data("unrecognized format() type specifier").hint("For a single \"%\" use \"%%\".")
                    );
                }
            };
            let missing = width.unwrap_or(0).saturating_sub(length(&text));
            check_size(missing.saturating_add(out.len() + text.len()))?;
            let padding = " ".repeat(missing);
            out.extend(if is_left { [text, padding] } else { [padding, text] });
            rest = &after[1..];
        }
        Ok(Some(out + rest))
    })
}
