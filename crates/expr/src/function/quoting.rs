//! Quoting text for SQL, and `format`, which does so too.

use tuff_types::DataType::Text;
use tuff_types::{Column, Error, Result};

use super::text::{as_output, as_text, length};
use super::{ANY, Overload, function};
use crate::kernel::{Arg, Call, Row, check_size};

pub(super) const OVERLOADS: &[Overload] = &[
    function("quote_ident", &[Text], Text, |call| call.map(|name| Ok(quote_ident(name)))),
    function("quote_literal", &[ANY], Text, |call| call.map(|text| Ok(quote_literal(text)))).bound_by(as_text),
    function("quote_nullable", &[ANY], Text, |call| call.map(|text| Ok(quote_literal(text))))
        .sees_nulls()
        .bound_by(as_text),
    function("format", &[Text, ANY], Text, format).optional(1).variadic().sees_nulls().fallible().bound_by(as_output),
];

fn quote_ident(name: &str) -> String {
    /// The words that cannot stand as the name of a column or a table.
    const RESERVED: &str = "all analyse analyze and any array as asc asymmetric between both case cast check collate column \
        constraint create cross current_date current_time current_timestamp current_user default deferrable desc distinct do \
        else end except false fetch for foreign from full grant group having ilike in initially inner intersect into is join \
        lateral leading left like limit localtime localtimestamp natural not null offset on only or order outer placing \
        primary qualify references returning right select similar some symmetric table tablesample then to trailing true \
        union unique user using values variadic when where window with";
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
                (Some('I'), arg) => quote_ident(
                    arg?.ok_or_else(|| Error::data("null values cannot be formatted as an SQL identifier"))?,
                ),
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
