//! Which type two values are brought to before they meet.
//!
//! As in PostgreSQL, a quoted literal and a bare `NULL` have no type of their own, and take that of their partner.

use tuff_types::{DataType, Element, Error, Result, Value, decimal, text};

use crate::{CastMode, Expr, Op};

/// The narrowest type that both convert to without being asked.
pub fn common_type(a: DataType, b: DataType) -> Option<DataType> {
    use DataType::*;
    Some(match (a, b) {
        _ if a == b => a,
        (Null, other) | (other, Null) => other,
        (Array(a), Array(b)) => common_type(a.data_type(), b.data_type())?.array().ok()?,
        (Decimal { .. }, _) | (_, Decimal { .. }) if !a.is_float() && !b.is_float() => {
            let ((precision_a, scale_a), (precision_b, scale_b)) = (digits(a)?, digits(b)?);
            decimal_type((precision_a - scale_a).max(precision_b - scale_b), scale_a.max(scale_b))
        }
        _ if promotions(a, b).is_some() => b,
        _ if promotions(b, a).is_some() => a,
        _ => return None,
    })
}

/// The type for the branches of a `CASE`, a column of a `UNION` and the like. It is `Null` if they all are.
pub fn common_type_of<'a>(place: &str, exprs: impl IntoIterator<Item = &'a Expr>) -> Result<DataType> {
    let (untyped, typed): (Vec<&Expr>, Vec<&Expr>) = exprs.into_iter().partition(|expr| expr.is_untyped());
    let mut common = DataType::Null;
    for expr in typed {
        let mismatch = || Error::invalid(format!("{place} types {common} and {} cannot be matched", expr.data_type));
        common = common_type(common, expr.data_type).ok_or_else(mismatch)?;
    }
    for expr in untyped {
        let wanted = if common == DataType::Null { expr.data_type } else { expr.type_beside(common) };
        common = common_type(common, wanted).unwrap_or(common);
    }
    Ok(common)
}

pub(crate) fn unify(place: &str, exprs: Vec<Expr>) -> Result<(Vec<Expr>, DataType)> {
    let common = common_type_of(place, &exprs)?;
    Ok((exprs.into_iter().map(|expr| expr.cast(common, CastMode::Implicit)).collect::<Result<_>>()?, common))
}

/// Brings the two sides of a comparison to forms that compare by value. Neither is ever rounded.
pub(crate) fn comparable(symbol: &str, left: Expr, right: Expr) -> Result<[Expr; 2]> {
    let (left, right) = match (left.is_untyped(), right.is_untyped()) {
        (true, true) => (left.typed_like(DataType::Text)?, right.typed_like(DataType::Text)?),
        (true, false) => (left.typed_like(right.data_type)?, right),
        (false, _) => {
            let right = right.typed_like(left.data_type)?;
            (left, right)
        }
    };
    let (a, b) = (left.data_type, right.data_type);
    if let (Some((_, scale_a)), Some((_, scale_b))) = (digits(a), digits(b)) {
        return Ok([left, right].map(|side| side.aligned(scale_a.max(scale_b))));
    }
    let common = match common_type(a, b) {
        Some(DataType::Real) if a != b => DataType::Double,
        Some(common) => common,
        None => {
            let error = Error::invalid(format!("operator does not exist: {a} {symbol} {b}"));
            return Err(error.hint("Cast one side to the type of the other."));
        }
    };
    Ok([left.cast(common, CastMode::Implicit)?, right.cast(common, CastMode::Implicit)?])
}

/// How many steps up its family `from` is converted to `to` without being asked, if it is.
pub(crate) fn promotions(from: DataType, to: DataType) -> Option<u32> {
    fn rank(data_type: DataType) -> Option<(char, u32)> {
        use DataType::*;
        Some(match data_type {
            SmallInt => ('n', 0),
            Integer => ('n', 1),
            BigInt => ('n', 2),
            Decimal { .. } => ('n', 3),
            Real => ('n', 4),
            Double => ('n', 5),
            Date => ('d', 0),
            Timestamp => ('d', 1),
            TimestampTz => ('d', 2),
            Time => ('t', 0),
            Interval => ('t', 1),
            _ => return None,
        })
    }
    if from == to {
        return Some(0);
    }
    let ((family_from, from), (family_to, to)) = (rank(from)?, rank(to)?);
    to.checked_sub(from).filter(|_| family_from == family_to)
}

/// The precision and scale that hold every value of an integer or decimal type.
pub(crate) fn digits(data_type: DataType) -> Option<(u8, u8)> {
    match data_type {
        DataType::SmallInt => Some((5, 0)),
        DataType::Integer => Some((10, 0)),
        DataType::BigInt => Some((19, 0)),
        DataType::Decimal { precision, scale } => Some((precision, scale)),
        _ => None,
    }
}

/// Zero for all but decimals.
pub(crate) fn scale_of(data_type: DataType) -> u8 {
    digits(data_type).map_or(0, |(_, scale)| scale)
}

/// With `whole` digits before the point, or as many as there is room for.
pub(crate) fn decimal_type(whole: u8, scale: u8) -> DataType {
    DataType::decimal((whole + scale).clamp(1, DataType::MAX_PRECISION), scale)
}

/// The type that holds every number in the text of an array, if it has any.
fn decimal_array_type_of(written: &[u8]) -> Option<DataType> {
    let texts = text::parse_value(written, DataType::Array(Element::TEXT)).ok()?;
    let type_of = |held| text::decimal_type_of(Element::TEXT.value(held).as_bytes()?);
    let types = Element::TEXT.split(texts.as_bytes()?).filter_map(type_of);
    types.reduce(|a, b| common_type(a, b).unwrap_or(a))?.array().ok()
}

impl Expr {
    /// Whether it takes whatever type its place needs.
    pub fn is_untyped(&self) -> bool {
        self.data_type == DataType::Null
            || self.data_type == DataType::Text && matches!(self.op, Op::Literal(Value::Bytes(_)))
    }

    /// The type that an untyped expression takes beside `partner`. A decimal keeps the digits it was written with.
    fn type_beside(&self, partner: DataType) -> DataType {
        let written = self.as_literal().and_then(Value::as_bytes);
        let own = match partner {
            DataType::Decimal { .. } => written.and_then(text::decimal_type_of),
            DataType::Array(element) if matches!(element.data_type(), DataType::Decimal { .. }) => {
                written.and_then(decimal_array_type_of)
            }
            _ => None,
        };
        own.unwrap_or(partner)
    }

    /// Gives an untyped expression its type, and leaves any other alone.
    pub(crate) fn typed_like(self, partner: DataType) -> Result<Expr> {
        let data_type = self.type_beside(partner);
        if self.is_untyped() { self.cast(data_type, CastMode::Implicit) } else { Ok(self) }
    }

    /// The digits before and after the point of an exact number. A literal has only those it needs.
    pub(crate) fn whole_and_scale(&self) -> (u8, u8) {
        let (precision, scale) = digits(self.data_type).expect("an exact number");
        let precision = self.as_literal().and_then(Value::as_int).map_or(precision, decimal::digit_count);
        (precision.saturating_sub(scale), scale)
    }

    /// An exact number at a scale no smaller than its own, for comparing.
    fn aligned(self, scale: u8) -> Expr {
        let (whole, own_scale) = self.whole_and_scale();
        if own_scale == scale {
            return self;
        }
        let mode = if whole + scale > DataType::MAX_PRECISION { CastMode::Saturate } else { CastMode::Explicit };
        self.convert(decimal_type(whole, scale), mode)
    }
}
