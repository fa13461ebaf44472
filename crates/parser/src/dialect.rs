//! Tuff's dialect of `sqlparser`: PostgreSQL's, with its precedence mended and a few of DuckDB's comforts.
//!
//! What is not switched on here is off, which keeps other dialects' syntax out. In particular no character continues
//! an operator, so `a>-1` is not a use of the operator `>-`.

use std::any::TypeId;
use std::cell::Cell;

use sqlparser::ast::{Expr, Ident, UnaryOperator};
use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use crate::keywords::is_reserved;
use crate::tokens::is_word;

const POSTGRESQL: PostgreSqlDialect = PostgreSqlDialect {};

/// `sqlparser` backtracks, and may parse what is in parentheses again for each pair around them. Honest statements
/// have each token parsed once or twice.
const ATTEMPTS_PER_TOKEN: usize = 64;

/// Serves one run of the parser.
#[derive(Debug, Default)]
pub(crate) struct TuffDialect {
    attempts_left: Cell<usize>,
    /// The last token that an expression reached. Backtracking loses an error there, and reports an earlier one.
    pub(crate) furthest: Cell<usize>,
}

macro_rules! switched_on {
    ($($feature:ident),* $(,)?) => { $(fn $feature(&self) -> bool { true })* };
}

impl Dialect for TuffDialect {
    /// Parts of `sqlparser` ask which dialect this is, and not what it supports.
    fn dialect(&self) -> TypeId {
        POSTGRESQL.dialect()
    }

    switched_on!(
        allow_extract_custom,
        allow_extract_single_quotes,
        supports_array_typedef_with_brackets,
        supports_bitwise_shift_operators,
        supports_comma_separated_trim,
        supports_cte_materialization,
        supports_filter_during_aggregation,
        supports_from_first_select,
        supports_group_by_expr,
        supports_interval_options,
        supports_named_fn_args_with_assignment_operator,
        supports_nested_comments,
        supports_notnull_operator,
        supports_numeric_literal_underscores,
        supports_order_by_all,
        supports_order_by_using_operator,
        supports_projection_trailing_commas,
        supports_select_wildcard_exclude,
        supports_select_wildcard_replace,
        supports_string_escape_constant,
        supports_tilde_like_match_operator,
        supports_unicode_string_literal,
        supports_window_function_null_treatment_arg,
    );

    fn supports_left_associative_joins_without_parens(&self) -> bool {
        false
    }

    fn supports_string_literal_column_alias(&self, _explicit: bool) -> bool {
        false
    }

    fn supports_string_literal_table_alias(&self, _explicit: bool) -> bool {
        false
    }

    fn is_delimited_identifier_start(&self, c: char) -> bool {
        POSTGRESQL.is_delimited_identifier_start(c)
    }

    fn is_identifier_start(&self, c: char) -> bool {
        POSTGRESQL.is_identifier_start(c)
    }

    fn is_identifier_part(&self, c: char) -> bool {
        POSTGRESQL.is_identifier_part(c)
    }

    fn is_interval_qualifier(&self, keyword: Keyword) -> bool {
        POSTGRESQL.is_interval_qualifier(keyword)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        POSTGRESQL.prec_value(precedence)
    }

    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::CASE | Keyword::CAST | Keyword::TRY_CAST | Keyword::NOT | Keyword::EXISTS)
    }

    /// Also decides whether the word after a comma ends the select list.
    fn is_column_alias(&self, keyword: &Keyword, parser: &mut Parser) -> bool {
        use Keyword::*;
        matches!(keyword, NULL | TRUE | FALSE | NOT | CASE | CAST | LEFT | RIGHT)
            || !is_reserved_word(&parser.get_current_token().token)
    }

    fn is_select_item_alias(&self, explicit: bool, _: &Keyword, parser: &mut Parser) -> bool {
        explicit || !is_reserved_word(&parser.get_current_token().token)
    }

    fn is_table_factor_alias(&self, explicit: bool, keyword: &Keyword, parser: &mut Parser) -> bool {
        use Keyword::*;
        let starts_join = matches!(keyword, SEMI | ANTI | ASOF) && parser.peek_keyword(JOIN);
        !is_reserved_word(&parser.get_current_token().token)
            && (explicit || !(starts_join || matches!(keyword, PIVOT | UNPIVOT)))
    }

    fn is_table_factor(&self, _: &Keyword, parser: &mut Parser) -> bool {
        self.reach(parser.get_current_index());
        !is_reserved_word(&parser.get_current_token().token)
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        use Keyword::*;
        use Token::*;
        self.reach(parser.index());
        let keyword = |n| if let Word(word) = &parser.peek_nth_token_ref(n).token { word.keyword } else { NoKeyword };
        match &parser.peek_token_ref().token {
            Tilde | TildeAsterisk | ExclamationMarkTilde | ExclamationMarkTildeAsterisk => {}
            DoubleTilde | DoubleTildeAsterisk | ExclamationMarkDoubleTilde | ExclamationMarkDoubleTildeAsterisk => {}
            // Operators elsewhere; here an alias, or the constraint after a column's default.
            Word(_) if matches!((keyword(0), keyword(1)), (XOR | DIV | MATCH | MEMBER, _) | (NOT, NULL)) => {
                return Some(Ok(self.prec_unknown()));
            }
            _ => return POSTGRESQL.get_next_precedence(parser),
        }
        Some(Ok(self.prec_value(Precedence::PgOther)))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Result<Expr, ParserError>> {
        self.reach(parser.index());
        let Some(attempts_left) = self.attempts_left.get().checked_sub(1) else {
            return Some(Err(ParserError::RecursionLimitExceeded));
        };
        self.attempts_left.set(attempts_left);
        self.prefix(parser).transpose()
    }
}

impl TuffDialect {
    pub(crate) fn for_tokens(count: usize) -> Self {
        TuffDialect { attempts_left: Cell::new(count * ATTEMPTS_PER_TOKEN), furthest: Cell::new(0) }
    }

    fn reach(&self, token: usize) {
        self.furthest.set(self.furthest.get().max(token));
    }

    /// The operands that `sqlparser` gets wrong or lacks, and the commonest ones, for which it is slow. Syntax that
    /// has no node in its tree comes out as `Prefixed`.
    fn prefix(&self, parser: &mut Parser) -> Result<Option<Expr>, ParserError> {
        use Keyword::*;
        if sees_overlooked_query(parser) {
            return Ok(Some(Expr::Subquery(parser.parse_query()?)));
        }
        let [first, second] = parser.peek_tokens_ref();
        let prefixed = |name, value| Expr::Prefixed { prefix: Ident::new(name), value: Box::new(value) };
        let word = match (&first.token, &second.token) {
            (Token::Number(..) | Token::SingleQuotedString(_), _) => {
                return Ok(Some(Expr::Value(parser.parse_value()?)));
            }
            (sign @ (Token::Minus | Token::Plus), _) => {
                let op = if *sign == Token::Minus { UnaryOperator::Minus } else { UnaryOperator::Plus };
                parser.advance_token();
                // A sign binds more tightly than `^`.
                let expr = Box::new(parser.parse_subexpr(self.prec_value(Precedence::AtTz))?);
                return Ok(Some(Expr::UnaryOp { op, expr }));
            }
            (Token::LParen, Token::RParen) => {
                parser.expect_token(&Token::LParen)?;
                parser.expect_token(&Token::RParen)?;
                return Ok(Some(Expr::Tuple(Vec::new())));
            }
            (Token::Word(word), _) => word,
            _ => return Ok(None),
        };
        let is_call = second.token == Token::LParen;
        let is_typed_string = matches!(second.token, Token::SingleQuotedString(_));
        Ok(match word.keyword {
            SYMMETRIC => {
                parser.advance_token();
                Some(prefixed(SYMMETRIC_PREFIX, parser.parse_subexpr(self.between_low_bound_precedence())?))
            }
            DISTINCT if is_word(&parser.get_current_token().token, "BY") => {
                parser.advance_token();
                Some(prefixed(DISTINCT_PREFIX, parser.parse_expr()?))
            }
            GROUPING if matches!(&second.token, Token::Word(word) if word.keyword == SETS) => {
                parser.expect_keywords(&[GROUPING, SETS])?;
                parser.expect_token(&Token::LParen)?;
                let sets = parser.parse_comma_separated(Parser::parse_expr)?;
                parser.expect_token(&Token::RParen)?;
                Some(prefixed(GROUPING_SETS_PREFIX, Expr::Tuple(sets)))
            }
            NULL | TRUE | FALSE | NOT | CASE | CAST | DEFAULT => None,
            LEFT | RIGHT if is_call => None,
            // The name of an option, as in `null => ''`, is any word.
            _ if matches!(second.token, Token::RArrow | Token::Assignment) => None,
            _ if is_reserved_word(&first.token) => return parser.expected_ref("an expression", first),
            NoKeyword if !is_call && !is_typed_string => Some(Expr::Identifier(parser.parse_identifier()?)),
            INTERVAL if is_typed_string || matches!(second.token, Token::Number(..) | Token::Placeholder(_)) => None,
            USER | EXISTS | INTERVAL | TRY_CAST if !is_call => Some(Expr::Identifier(parser.parse_identifier()?)),
            _ => None,
        })
    }
}

/// Whether the parenthesis just read holds a query that `sqlparser` would take for an expression: `VALUES`, or a set
/// operation whose first query has parentheses of its own.
fn sees_overlooked_query(parser: &Parser) -> bool {
    let token = |ahead: usize| &parser.token_at(parser.index() + ahead).token;
    let is_any = |ahead, words: &[&str]| words.iter().any(|word| is_word(token(ahead), word));
    if parser.index() == 0 || parser.get_current_token().token != Token::LParen {
        return false;
    }
    let opened = (0..).take_while(|&ahead| *token(ahead) == Token::LParen).count();
    if opened == 0 {
        return is_any(0, &["VALUES"]) && *token(1) == Token::LParen;
    }
    let mut depth = 0;
    let closes = |&ahead: &usize| {
        depth += isize::from(*token(ahead) == Token::LParen) - isize::from(*token(ahead) == Token::RParen);
        depth == 0 || *token(ahead) == Token::EOF
    };
    is_any(opened, &["SELECT", "WITH", "VALUES"])
        && (0..).find(closes).is_some_and(|end| is_any(end + 1, &["UNION", "INTERSECT", "EXCEPT"]))
}

pub(crate) const DISTINCT_PREFIX: &str = "DISTINCT";
pub(crate) const SYMMETRIC_PREFIX: &str = "SYMMETRIC";
pub(crate) const GROUPING_SETS_PREFIX: &str = "GROUPING SETS";

pub(crate) fn is_reserved_word(token: &Token) -> bool {
    matches!(token, Token::Word(word) if word.keyword != Keyword::NoKeyword && is_reserved(&word.value))
}
