//! Hashes, UUIDs, and conversions between bytes and text.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tuff_types::DataType::{BigInt, Bytea, Integer, Text, Uuid};
use tuff_types::{Column, Error, Result, text};

use super::{Overload, function};
use crate::kernel::{Call, Row};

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
