//! Tells code from quoted text and comments, in text that may arrive in pieces. It looks at each byte once and keeps
//! no tokens, so it can find the end of a statement or of a row before anything is parsed.

/// Bounds how far ahead of a `$` the lexer looks for the other one.
const MAX_TAG_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lexeme {
    /// One byte that is neither quoted nor in a comment.
    Code(u8),
    /// Some of a string or a quoted name.
    Quoted,
    /// Some of a comment.
    Comment,
}

#[derive(Clone, Debug, Default)]
enum State {
    #[default]
    Code,
    /// Just after an `E` that starts a word: a quote here opens a string with backslash escapes.
    AfterE,
    Word,
    Quoted {
        quote: u8,
        escapes: bool,
    },
    /// Until this tag, dollars included.
    Dollar(Vec<u8>),
    LineComment,
    BlockComment {
        depth: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lexer(State);

pub(crate) fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

impl Lexer {
    /// Whether the text so far ends inside quotes or a block comment.
    pub(crate) fn is_open(&self) -> bool {
        matches!(self.0, State::Quoted { .. } | State::Dollar(_) | State::BlockComment { .. })
    }

    /// What `text` starts with, and its length. `None` if `text` is empty, or if that depends on what follows and
    /// `more` may follow.
    pub(crate) fn next(&mut self, text: &[u8], more: bool) -> Option<(Lexeme, usize)> {
        let first = *text.first()?;
        let second = || if text.len() < 2 && more { None } else { Some(text.get(1).copied()) };
        let run = |stops: &[u8]| text.iter().position(|byte| stops.contains(byte)).unwrap_or(text.len());
        let (state, lexeme, length) = match &self.0 {
            State::Code | State::AfterE | State::Word => return self.code(text, more),
            &State::Quoted { quote, escapes } => match first {
                b'\\' => return Some((Lexeme::Quoted, if escapes && second()?.is_some() { 2 } else { 1 })),
                _ if first != quote => return Some((Lexeme::Quoted, run(&[quote, b'\\']))),
                _ if second()? == Some(quote) => return Some((Lexeme::Quoted, 2)),
                _ => (State::Code, Lexeme::Quoted, 1),
            },
            State::Dollar(tag) if text.starts_with(tag) => (State::Code, Lexeme::Quoted, tag.len()),
            State::Dollar(tag) if more && tag.starts_with(text) => return None,
            State::Dollar(_) => return Some((Lexeme::Quoted, run(b"$").max(1))),
            State::LineComment if matches!(first, b'\n' | b'\r') => (State::Code, Lexeme::Comment, 1),
            State::LineComment => return Some((Lexeme::Comment, run(b"\n\r"))),
            &State::BlockComment { depth } => match first {
                b'*' if second()? == Some(b'/') => (
                    if depth == 1 { State::Code } else { State::BlockComment { depth: depth - 1 } },
                    Lexeme::Comment,
                    2,
                ),
                b'/' if second()? == Some(b'*') => (State::BlockComment { depth: depth + 1 }, Lexeme::Comment, 2),
                _ => return Some((Lexeme::Comment, run(b"*/").max(1))),
            },
        };
        self.0 = state;
        Some((lexeme, length))
    }

    fn code(&mut self, text: &[u8], more: bool) -> Option<(Lexeme, usize)> {
        let in_word = !matches!(self.0, State::Code);
        let plain = |state| (state, Lexeme::Code(text[0]), 1);
        let (state, lexeme, length) = match text {
            [b'-' | b'/'] if more => return None,
            [b'-', b'-', ..] => (State::LineComment, Lexeme::Comment, 2),
            [b'/', b'*', ..] => (State::BlockComment { depth: 1 }, Lexeme::Comment, 2),
            &[quote @ (b'\'' | b'"'), ..] => {
                let escapes = quote == b'\'' && matches!(self.0, State::AfterE);
                (State::Quoted { quote, escapes }, Lexeme::Quoted, 1)
            }
            [b'$', ..] if in_word => plain(State::Word),
            [b'$', b'0'..=b'9', ..] => plain(State::Code),
            [b'$', rest @ ..] => {
                let name = rest.iter().take(MAX_TAG_BYTES).take_while(|byte| is_word_byte(**byte)).count();
                match rest.get(name) {
                    Some(b'$') => (State::Dollar(text[..name + 2].to_vec()), Lexeme::Quoted, name + 2),
                    None if more => return None,
                    _ => plain(State::Code),
                }
            }
            [b'e' | b'E', ..] if !in_word => plain(State::AfterE),
            _ => plain(if is_word_byte(text[0]) { State::Word } else { State::Code }),
        };
        self.0 = state;
        Some((lexeme, length))
    }
}

/// The lexemes of a whole text, each with its offset.
pub(crate) fn lexemes(text: &str) -> impl Iterator<Item = (usize, Lexeme)> {
    let (mut lexer, mut at) = (Lexer::default(), 0);
    std::iter::from_fn(move || {
        let (lexeme, length) = lexer.next(&text.as_bytes()[at..], false)?;
        at += length;
        Some((at - length, lexeme))
    })
}
