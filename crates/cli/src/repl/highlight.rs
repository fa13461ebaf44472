//! Colours SQL while it is typed. The text is usually unfinished, so this has a forgiving lexer of its own.

use std::fmt::Write;
use std::iter;

use console::Style;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    Word,
    Number,
    Text,
    QuotedName,
    Comment,
    Other,
}

/// Cuts all of `sql` into tokens. One that is not closed runs to the end.
pub fn tokens(mut sql: &str) -> impl Iterator<Item = (Token, &str)> {
    iter::from_fn(move || {
        let through = |skip: usize, end: &str| sql[skip..].find(end).map_or(sql.len(), |at| skip + at + end.len());
        let run = |belongs: fn(char) -> bool| sql.find(|c| !belongs(c)).unwrap_or(sql.len());
        let (token, len) = match sql.chars().next()? {
            '\'' => (Token::Text, through(1, "'")),
            '"' => (Token::QuotedName, through(1, "\"")),
            '-' if sql.starts_with("--") => (Token::Comment, sql.find('\n').unwrap_or(sql.len())),
            '/' if sql.starts_with("/*") => (Token::Comment, through(2, "*/")),
            '0'..='9' => (Token::Number, run(|c| c.is_ascii_alphanumeric() || c == '.')),
            c if c.is_alphabetic() || c == '_' => (Token::Word, run(|c| c.is_alphanumeric() || c == '_')),
            c => (Token::Other, c.len_utf8()),
        };
        let text;
        (text, sql) = sql.split_at(len);
        Some((token, text))
    })
}

pub fn coloured(sql: &str, keywords: &[String]) -> String {
    if sql.starts_with(['.', '\\']) {
        return sql.to_owned();
    }
    let mut out = String::new();
    for (token, text) in tokens(sql) {
        let style = match token {
            Token::Word if keywords.iter().any(|word| word.eq_ignore_ascii_case(text)) => Style::new().blue().bold(),
            Token::Number => Style::new().magenta(),
            Token::Text => Style::new().green(),
            Token::Comment => Style::new().dim(),
            Token::Word | Token::QuotedName | Token::Other => Style::new(),
        };
        _ = write!(out, "{}", style.apply_to(text));
    }
    out
}

#[cfg(test)]
mod tests {
    use super::Token::*;
    use super::*;

    #[test]
    fn unfinished_text_is_cut_into_tokens() {
        let found: Vec<_> = tokens("é1+2.5/*'*/\"a b\"--x\n'open").collect();
        let expected = [
            (Word, "é1"),
            (Other, "+"),
            (Number, "2.5"),
            (Comment, "/*'*/"),
            (QuotedName, "\"a b\""),
            (Comment, "--x"),
            (Other, "\n"),
            (Text, "'open"),
        ];
        assert_eq!(found, expected);
    }
}
