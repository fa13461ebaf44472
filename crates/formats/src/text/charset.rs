//! Judges the encoding of text that has no byte-order mark.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tuff_types::{Error, ErrorKind, Result};

/// UTF-16 without a mark shows by the zero in every other byte of its ASCII.
pub fn bare_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |half: usize| head.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count();
    let shows = |half: usize| zeros(half) > head.len() / 8 && zeros(1 - half) <= zeros(half) / 8;
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(half, _)| shows(half)).map(|(_, encoding)| encoding)
}

pub fn has_utf8(bytes: &[u8]) -> bool {
    bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii())
}

/// Whether a byte is one of Windows-1252's signs for money, units or amounts, in the place that it has beside a number.
fn is_western_sign(text: &[u8], at: usize) -> bool {
    let byte = |at: usize| text.get(at).copied().unwrap_or(b' ');
    let (before, after) = (byte(at.wrapping_sub(1)), byte(at + 1));
    let is_apart = |byte: u8| byte.is_ascii() && !byte.is_ascii_alphabetic();
    match text[at] {
        // € £ ¥ ± ¼ ½ ¾
        0x80 | 0xa3 | 0xa5 | 0xb1 | 0xbc..=0xbe => is_apart(before) && is_apart(after),
        // ° µ
        0xb0 | 0xb5 => {
            after.is_ascii()
                && (before.is_ascii_digit() || (before == b' ' && byte(at.wrapping_sub(2)).is_ascii_digit()))
        }
        // ² ³
        0xb2 | 0xb3 => before == b'm' && is_apart(after),
        _ => false,
    }
}

/// Any byte is valid Windows-1252, so that is assumed only where the text reads as a language that uses it.
pub fn judge(window: &[u8]) -> Result<&'static Encoding> {
    if has_utf8(window) {
        return Ok(UTF_8);
    }
    // The detector knows letters, and would take `£5` for Polish.
    let words: Vec<u8> =
        (0..window.len()).map(|at| if is_western_sign(window, at) { b' ' } else { window[at] }).collect();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&words, false);
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    if likeliest.decode_without_bom_handling(&words).0 == WINDOWS_1252.decode_without_bom_handling(&words).0 {
        return Ok(WINDOWS_1252);
    }
    let name = likeliest.name();
    Err(Error::new(ErrorKind::Format, format!("it is not UTF-8, and its encoding is in doubt: it may be {name}"))
        .hint(format!("Name the encoding, as in encoding => '{name}' or encoding => 'windows-1252'.")))
}

pub fn misencoded(message: String) -> Error {
    Error::new(ErrorKind::Format, message)
        .hint("Save it as UTF-8, or name its encoding, as in encoding => 'windows-1252'.")
}
