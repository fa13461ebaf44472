//! Turns a script's bytes into text with `\n` line ends, a chunk at a time, without looking far ahead.
//!
//! A byte-order mark settles the encoding, and so does a zero among the first two bytes, which only UTF-16 has.
//! Otherwise the text is ASCII until its first other byte, and UTF-8 from there if that is valid. If not it is taken
//! for Windows-1252, but only while its accented letters come few at a time: long runs mean some other alphabet, whose
//! code page nothing can tell.
//!
//! The first line end tells the kind that the script uses. Other kinds are data, and stay as they are.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tuff_types::{Error, ErrorKind, Result};

/// Western European text has no more bytes beyond ASCII in a row than this.
const LONGEST_ACCENTED_RUN: usize = 3;
const UTF_32_MARKS: [&[u8]; 2] = [b"\xff\xfe\0\0", b"\0\0\xfe\xff"];

#[derive(Default)]
pub struct Decoder {
    /// Bytes whose encoding cannot be told before more arrive.
    undecided: Vec<u8>,
    started: bool,
    decoder: Option<encoding_rs::Decoder>,
    accented_run: usize,
    line_ends: LineEnds,
    lines: usize,
}

impl Decoder {
    pub fn keeping_line_ends() -> Decoder {
        Decoder { line_ends: LineEnds { kind: Some("\n"), held: false }, ..Decoder::default() }
    }

    /// Appends the text of `bytes`, which are empty at the end of the script. After an error, `out` has what came before.
    pub fn decode(&mut self, bytes: &[u8], out: &mut String) -> Result<()> {
        let mut text = String::new();
        let valid = self.transcode(bytes, &mut text);
        self.line_ends.convert(&text, bytes.is_empty(), out);
        self.lines += out.bytes().filter(|&byte| byte == b'\n').count();
        if valid {
            return Ok(());
        }
        let message = format!("line {} of the script is not UTF-8, UTF-16 or Windows-1252 text", self.lines + 1);
        Err(Error::new(ErrorKind::Format, message).hint("Save the script as UTF-8."))
    }

    fn transcode(&mut self, more: &[u8], text: &mut String) -> bool {
        let last = more.is_empty();
        let mut all = std::mem::take(&mut self.undecided);
        all.extend_from_slice(more);
        let mut bytes = &all[..];
        if !self.started {
            if bytes.len() < 4 && !last {
                self.undecided = all;
                return true;
            }
            if UTF_32_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
                return false;
            }
            self.started = true;
            self.decoder = marked_encoding(bytes).map(Encoding::new_decoder_with_bom_removal);
        }
        if self.decoder.is_none() {
            let ascii;
            (ascii, bytes) = bytes.split_at(Encoding::ascii_valid_up_to(bytes));
            text.push_str(str::from_utf8(ascii).expect("ASCII is UTF-8"));
            let encoding = match str::from_utf8(bytes) {
                Ok("") => return true,
                Err(error) if error.valid_up_to() == 0 && error.error_len().is_none() && !last => {
                    self.undecided = bytes.to_vec();
                    return true;
                }
                Err(error) if error.valid_up_to() == 0 => WINDOWS_1252,
                _ => UTF_8,
            };
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
        let decoder = self.decoder.as_mut().expect("an encoding was chosen");
        let mut plausible = bytes.len();
        if decoder.encoding() == WINDOWS_1252 {
            let within_run = |byte: &&u8| {
                self.accented_run = if byte.is_ascii() { 0 } else { self.accented_run + 1 };
                self.accented_run <= LONGEST_ACCENTED_RUN
            };
            plausible = bytes.iter().take_while(within_run).count();
        }
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(plausible).expect("a chunk is small"));
        let (result, _) = decoder.decode_to_string_without_replacement(&bytes[..plausible], text, last);
        result == DecoderResult::InputEmpty && plausible == bytes.len()
    }
}

fn marked_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0, _, ..] => Some(UTF_16BE),
        [_, 0, ..] => Some(UTF_16LE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    }
}

#[derive(Default)]
struct LineEnds {
    kind: Option<&'static str>,
    /// Whether the last chunk ended in `\r`, which is held back until it is known whether `\n` follows.
    held: bool,
}

impl LineEnds {
    fn convert(&mut self, text: &str, last: bool, out: &mut String) {
        let mut text = if self.held { format!("\r{text}") } else { text.to_owned() };
        self.held = !last && text.ends_with('\r');
        if self.held {
            text.pop();
        }
        if self.kind.is_none() {
            let first = text.find(['\r', '\n']).map(|at| &text[at..]);
            self.kind = first.and_then(|first| ["\r\n", "\r", "\n"].into_iter().find(|kind| first.starts_with(kind)));
        }
        match self.kind {
            None | Some("\n") => out.push_str(&text),
            Some(kind) => out.push_str(&text.replace(kind, "\n")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8], chunk: usize) -> Result<String> {
        let (mut decoder, mut all) = (Decoder::default(), String::new());
        for chunk in bytes.chunks(chunk).chain([&[][..]]) {
            let mut text = String::new();
            decoder.decode(chunk, &mut text)?;
            all += &text;
        }
        Ok(all)
    }

    #[test]
    fn every_encoding_and_line_end_reads_the_same_in_chunks_of_any_size() {
        let script = "-- Größe\nSELECT 'café\n€';\n";
        for (line_end, mark) in ["\n", "\r\n", "\r"].into_iter().flat_map(|end| [(end, ""), (end, "\u{feff}")]) {
            let text = mark.to_owned() + &script.replace('\n', line_end);
            let saved = [
                text.as_bytes().to_vec(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                WINDOWS_1252.encode(&text[mark.len()..]).0.into_owned(),
            ];
            for (bytes, chunk) in saved.iter().flat_map(|bytes| [1, 2, 3, 5, 100].map(|chunk| (bytes, chunk))) {
                assert_eq!(decoded(bytes, chunk).unwrap(), script, "{bytes:?} in chunks of {chunk}");
            }
        }
    }

    #[test]
    fn line_ends_of_another_kind_are_data() {
        assert_eq!(decoded(b"SELECT\n'a\r\nb\r'", 4).unwrap(), "SELECT\n'a\r\nb\r'");
    }

    #[test]
    fn what_cannot_be_told_is_refused_with_its_line() {
        let cyrillic = b"SELECT\n'\xcf\xf0\xe8\xe2\xe5\xf2'";
        let mixed = b"SELECT 'caf\xc3\xa9',\n'caf\xe9 '";
        for bytes in [&cyrillic[..], mixed] {
            assert!(decoded(bytes, 3).unwrap_err().message().starts_with("line 2 "));
        }
        assert!(decoded(b"\xff\xfe\0\0S\0\0\0", 8).is_err());
    }
}
