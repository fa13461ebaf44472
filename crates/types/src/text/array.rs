//! Arrays to and from text, as in `{1,NULL,"a b"}`.

use crate::{DataType, Element, Error, Result, Value};

pub(super) fn parse_array(text: &[u8], element: Element) -> Result<Vec<u8>> {
    let malformed = || Error::data(format!("malformed array literal: \"{}\"", String::from_utf8_lossy(text)));
    let inside = text.trim_ascii().strip_prefix(b"{").and_then(|rest| rest.strip_suffix(b"}"));
    let (mut rest, mut array) = (inside.ok_or_else(malformed)?.trim_ascii(), Vec::new());
    if rest.starts_with(b"{") {
        return Err(Error::unsupported("an array of several dimensions"));
    }
    while !rest.is_empty() {
        let (written, after) = item(rest).ok_or_else(malformed)?;
        let value = written.map_or(Ok(Value::Null), |written| super::parse_value(&written, element.data_type()))?;
        element.push(&mut array, &value);
        rest = match after.trim_ascii_start() {
            [] => &[],
            [b',', more @ ..] if !more.is_empty() => more.trim_ascii_start(),
            _ => return Err(malformed()),
        };
    }
    Ok(array)
}

/// The first element without its quotes and escapes, or `None` for NULL, and what follows it.
fn item(text: &[u8]) -> Option<(Option<Vec<u8>>, &[u8])> {
    let is_quoted = text.starts_with(b"\"");
    let (mut rest, mut written) = (&text[usize::from(is_quoted)..], Vec::new());
    loop {
        match rest {
            [b'\\', escaped, after @ ..] => {
                written.push(*escaped);
                rest = after;
            }
            [b'"', after @ ..] if is_quoted => return Some((Some(written), after)),
            [] | [b',', ..] if !is_quoted => break,
            [b'"' | b'{' | b'}', ..] if !is_quoted => return None,
            _ => written.push(*rest.split_off_first()?),
        }
    }
    let word = Some(written.trim_ascii_end()).filter(|word| !word.is_empty())?;
    Some(((!word.eq_ignore_ascii_case(b"NULL")).then(|| word.to_vec()), rest))
}

pub(super) fn write_array(out: &mut Vec<u8>, array: &[u8], element: Element) {
    out.push(b'{');
    for (index, held) in element.split(array).enumerate() {
        out.extend((index > 0).then_some(b','));
        let text = element.value(held).display(element.data_type());
        let is_special = |byte: u8| b"{},\"\\".contains(&byte) || byte.is_ascii_whitespace();
        if Element::is_null(held) {
            out.extend_from_slice(b"NULL");
        } else if element.data_type() == DataType::Boolean {
            out.push(text.as_bytes()[0]);
        } else if text.is_empty() || text.eq_ignore_ascii_case("NULL") || text.bytes().any(is_special) {
            out.extend(format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")).bytes());
        } else {
            out.extend(text.bytes());
        }
    }
    out.push(b'}');
}
