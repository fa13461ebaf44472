//! From text to the tokens that the parser reads, with the few spellings that `sqlparser` lacks put in terms it knows.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};
use tuff_types::{Error, ErrorKind, Position, Result};

use crate::ast::Exclusion;
use crate::dialect::{TuffDialect, is_reserved_word};
use crate::limits::{MAX_NESTING, exceeded};

pub(crate) const START: Position = Position { line: 1, column: 1 };

/// `sqlparser` has no place for the `EXCLUDE` of a window frame. So the clause is taken out, and the window gets a
/// leading name in these quotes: the position in [`EXCLUSIONS`] as a digit, then the name it had, if any.
pub(crate) const EXCLUSION_QUOTE: char = '\0';

pub(crate) const EXCLUSIONS: [(&[&str], Exclusion); 4] = [
    (&["EXCLUDE", "NO", "OTHERS"], Exclusion::NoOthers),
    (&["EXCLUDE", "CURRENT", "ROW"], Exclusion::CurrentRow),
    (&["EXCLUDE", "GROUP"], Exclusion::Group),
    (&["EXCLUDE", "TIES"], Exclusion::Ties),
];

pub(crate) fn position(location: Location) -> Position {
    Position { line: location.line.max(1) as usize, column: location.column.max(1) as usize }
}

/// The place just after `text`, which starts at `origin`.
pub(crate) fn after(origin: Position, text: &str) -> Position {
    match text.rsplit_once('\n') {
        Some((_, last)) => {
            Position { line: origin.line + text.matches('\n').count(), column: last.chars().count() + 1 }
        }
        None => Position { line: origin.line, column: origin.column + text.chars().count() },
    }
}

/// The byte of `text` that is at `location`.
pub(crate) fn offset(text: &str, location: Location) -> usize {
    let Position { line, column } = position(location);
    let start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    start + text[start..].chars().take(column - 1).map(char::len_utf8).sum::<usize>()
}

/// The tokens of `text`, which starts at `origin` in its statement, without spaces and comments.
pub(crate) fn tokenize(text: &str, origin: Position) -> Result<Vec<TokenWithSpan>> {
    let shift = |at: Location| {
        let column = if at.line == 1 { at.column + origin.column as u64 - 1 } else { at.column };
        Location::new(at.line + origin.line as u64 - 1, column)
    };
    let mut tokens = Tokenizer::new(&TuffDialect::default(), text).tokenize_with_location().map_err(|error| {
        Error::new(ErrorKind::Syntax, uncapitalized(&error.message)).at(position(shift(error.location)))
    })?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    for token in &mut tokens {
        token.span = Span::new(shift(token.span.start), shift(token.span.end));
    }
    Ok(tokens)
}

fn uncapitalized(message: &str) -> String {
    let mut message = message.to_owned();
    message.get_mut(..1).map(str::make_ascii_lowercase);
    message
}

/// Whether `token` is `word`, unquoted. Works for words that are no keyword of `sqlparser`.
pub(crate) fn is_word(token: &Token, word: &str) -> bool {
    matches!(token, Token::Word(found) if found.quote_style.is_none() && found.value.eq_ignore_ascii_case(word))
}

/// What is known about the inside of a pair of parentheses.
#[derive(Default)]
struct Level {
    /// The index of the first token.
    start: usize,
    /// `JOIN`s that wait for their `ON`. `sqlparser` recurses for each, and does not count these levels.
    open_joins: isize,
    /// Whether `SELECT` or another word that a `FROM` can belong to has come.
    has_verb: bool,
    /// After a `FROM` that had none. `sqlparser` reads no further clause until a `SELECT` comes.
    lacks_select: bool,
}

/// Respells what `sqlparser` would refuse or misread, and checks the nesting that it would not.
pub(crate) fn prepare(mut tokens: Vec<TokenWithSpan>) -> Result<Vec<TokenWithSpan>> {
    free_names(&mut tokens);
    let mut out: Vec<TokenWithSpan> = Vec::with_capacity(tokens.len());
    let (mut level, mut outer) = (Level::default(), Vec::new());
    for mut token in tokens {
        let follows = |word| out.last().is_some_and(|last| is_word(&last.token, word));
        match &token.token {
            Token::LParen => {
                outer.push(std::mem::replace(&mut level, Level { start: out.len() + 1, ..Level::default() }))
            }
            Token::RParen => {
                lift_exclusion(&mut out, level.start);
                level = outer.pop().unwrap_or_default();
            }
            Token::SingleQuotedString(rest) => {
                // A string continues one that ends on an earlier line.
                if let Some(TokenWithSpan { token: Token::SingleQuotedString(start), span }) = out.last_mut()
                    && span.end.line < token.span.start.line
                {
                    start.push_str(rest);
                    span.end = token.span.end;
                    continue;
                }
            }
            // No table inherits from another, so every one is the only one.
            Token::Word(_)
                if follows_only(&out) && !is_reserved_word(&token.token) && !is_word(&token.token, "SET") =>
            {
                drop(out.pop())
            }
            Token::Word(word) => match word.keyword {
                Keyword::JOIN => level.open_joins += 1,
                Keyword::ON | Keyword::USING | Keyword::CROSS | Keyword::NATURAL => {
                    level.open_joins = level.open_joins.max(0) - 1;
                }
                Keyword::SELECT | Keyword::UPDATE | Keyword::DELETE | Keyword::COPY => {
                    (level.has_verb, level.lacks_select) = (true, false);
                }
                Keyword::FROM | Keyword::WHERE if follows("SELECT") && is_in_exists(&out, level.start) => {
                    out.push(TokenWithSpan::new(Token::Number("1".to_owned(), false), token.span));
                }
                Keyword::FROM if !level.has_verb && !follows("DISTINCT") => level.lacks_select = true,
                Keyword::GROUP if follows("WITHIN") => {}
                Keyword::ANY | Keyword::SOME | Keyword::ALL if follows("LIKE") || follows("ILIKE") => {
                    like_as_operator(&mut out)
                }
                Keyword::WHERE | Keyword::GROUP | Keyword::QUALIFY if level.lacks_select => {
                    out.extend([Token::make_keyword("SELECT"), Token::Mul].map(|t| TokenWithSpan::new(t, token.span)));
                    level.lacks_select = false;
                }
                Keyword::ASYMMETRIC if follows("BETWEEN") => continue,
                _ if is_word(&token.token, "ISNULL") && !follows("AS") => {
                    out.push(TokenWithSpan::new(Token::make_keyword("IS"), token.span));
                    token.token = Token::make_keyword("NULL");
                }
                _ => {}
            },
            _ => {}
        }
        if outer.len() > MAX_NESTING || level.open_joins > MAX_NESTING as isize {
            return Err(exceeded("the nesting of the statement", MAX_NESTING).at(position(token.span.start)));
        }
        out.push(token);
    }
    Ok(out)
}

/// Makes plain names of the words that `sqlparser` always takes for keywords, unless what follows shows that they are.
fn free_names(tokens: &mut [TokenWithSpan]) {
    use Keyword::*;
    for at in 0..tokens.len() {
        let (word, rest) = tokens[at..].split_first_mut().expect("within the tokens");
        let (Token::Word(word), next) = (&mut word.token, rest.first().map_or(&Token::EOF, |next| &next.token)) else {
            continue;
        };
        let is_keyword = match word.keyword {
            TOP => matches!(next, Token::Number(..)),
            CUBE | ROLLUP | UNNEST | PIVOT | UNPIVOT | OPERATOR => *next == Token::LParen,
            GLOB | REGEXP | RLIKE => matches!(next, Token::SingleQuotedString(_)),
            _ => true,
        };
        if !is_keyword {
            word.keyword = NoKeyword;
        }
    }
}

/// Whether the parentheses whose contents begin at `start` are those of `EXISTS`, which needs no select list.
fn is_in_exists(tokens: &[TokenWithSpan], start: usize) -> bool {
    start.checked_sub(2).is_some_and(|at| is_word(&tokens[at].token, "EXISTS"))
}

/// Whether the last token is the `ONLY` that may stand before a table.
fn follows_only(tokens: &[TokenWithSpan]) -> bool {
    let [.., before, last] = tokens else { return false };
    let leads = ["FROM", "JOIN", "UPDATE", "TRUNCATE", "TABLE", "USING", "ON"];
    is_word(&last.token, "ONLY") && leads.iter().any(|word| is_word(&before.token, word))
}

/// Respells the `[NOT] [I]LIKE` at the end as the operator that it stands for, which can take `ANY` and `ALL`.
fn like_as_operator(tokens: &mut Vec<TokenWithSpan>) {
    let like = tokens.pop().expect("the caller saw it");
    let negated = tokens.pop_if(|last| is_word(&last.token, "NOT")).is_some();
    let operator = match (is_word(&like.token, "LIKE"), negated) {
        (true, false) => Token::DoubleTilde,
        (true, true) => Token::ExclamationMarkDoubleTilde,
        (false, false) => Token::DoubleTildeAsterisk,
        (false, true) => Token::ExclamationMarkDoubleTildeAsterisk,
    };
    tokens.push(TokenWithSpan::new(operator, like.span));
}

/// See [`EXCLUSION_QUOTE`]. `tokens[start..]` are the contents of parentheses that close now.
fn lift_exclusion(tokens: &mut Vec<TokenWithSpan>, start: usize) {
    let is_any = |token: &TokenWithSpan, words: &[&str]| words.iter().any(|word| is_word(&token.token, word));
    for (number, (words, _)) in EXCLUSIONS.iter().enumerate() {
        let Some(at) = tokens.len().checked_sub(words.len()).filter(|at| *at > start) else { continue };
        if !tokens[at..].iter().zip(*words).all(|(token, word)| is_word(&token.token, word))
            || !is_any(&tokens[at - 1], &["PRECEDING", "FOLLOWING", "ROW"])
        {
            continue;
        }
        tokens.truncate(at);
        let mut name = number.to_string();
        let span = tokens[start].span;
        if !is_any(&tokens[start], &["PARTITION", "ORDER", "ROWS", "RANGE", "GROUPS"])
            && let Token::Word(base) = &tokens[start].token
        {
            name += &if base.quote_style.is_some() { base.value.clone() } else { base.value.to_ascii_lowercase() };
            tokens.remove(start);
        }
        tokens.insert(start, TokenWithSpan::new(Token::make_word(&name, Some(EXCLUSION_QUOTE)), span));
        return;
    }
}
