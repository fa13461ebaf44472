//! Calls of window functions, and their frames. The window operator evaluates them.

use tuff_types::{DataType, Error, Result, Value};

use crate::coerce::unify;
use crate::function::no_such_function;
use crate::{AggregateCall, AggregateFunction, CastMode, Expr, SortKey};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WindowCall {
    pub function: WindowFunction,
    /// For `lag` and `lead`, always the value, the offset and the default.
    pub args: Vec<Expr>,
    /// Only for aggregates.
    pub filter: Option<Expr>,
    pub frame: WindowFrame,
    pub data_type: DataType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    Ntile,
    Lag,
    Lead,
    FirstValue,
    LastValue,
    NthValue,
    Aggregate(AggregateFunction),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WindowFrame {
    pub units: FrameUnits,
    pub start: FrameBound,
    pub end: FrameBound,
    pub exclude: FrameExclusion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameUnits {
    Rows,
    Range,
    Groups,
}

/// An offset uses no column. It is a `BIGINT`, or for `RANGE` something that can be added to the order key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FrameBound {
    UnboundedPreceding,
    Preceding(Expr),
    CurrentRow,
    Following(Expr),
    UnboundedFollowing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameExclusion {
    NoOthers,
    CurrentRow,
    Group,
    Ties,
}

impl WindowFunction {
    pub(crate) const NAMES: [(&str, WindowFunction); 11] = [
        ("row_number", Self::RowNumber),
        ("rank", Self::Rank),
        ("dense_rank", Self::DenseRank),
        ("percent_rank", Self::PercentRank),
        ("cume_dist", Self::CumeDist),
        ("ntile", Self::Ntile),
        ("lag", Self::Lag),
        ("lead", Self::Lead),
        ("first_value", Self::FirstValue),
        ("last_value", Self::LastValue),
        ("nth_value", Self::NthValue),
    ];

    /// Among the functions that need `OVER`; aggregates are not.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Aggregate(function) => function.name(),
            _ => Self::NAMES.iter().find(|(_, function)| *function == self).expect("every function is listed").0,
        }
    }

    /// The others see the whole partition, whatever the frame.
    fn uses_frame(self) -> bool {
        matches!(self, Self::FirstValue | Self::LastValue | Self::NthValue | Self::Aggregate(_))
    }
}

impl WindowCall {
    /// A window function or an aggregate. `count` without arguments is `count(*)`.
    pub fn resolve(name: &str, args: Vec<Expr>, frame: WindowFrame) -> Result<WindowCall> {
        use WindowFunction::*;
        let Some(function) = WindowFunction::from_name(name) else {
            let call = AggregateCall::resolve(name, args)?;
            if call.function.is_holistic() {
                return Err(Error::unsupported(format_args!("{name} with OVER")));
            }
            return Ok(WindowCall::aggregate(call, frame));
        };
        let count = |expr: &Expr| match expr.data_type.is_integer() || expr.is_untyped() {
            true => expr.clone().cast(DataType::BigInt, CastMode::Implicit),
            false => Err(no_such_function(name, &args)),
        };
        let (args, data_type) = match (function, args.as_slice()) {
            (RowNumber | Rank | DenseRank, []) => (Vec::new(), DataType::BigInt),
            (PercentRank | CumeDist, []) => (Vec::new(), DataType::Double),
            (Ntile, [buckets]) => (vec![count(buckets)?], DataType::Integer),
            (FirstValue | LastValue, [value]) => (vec![value.clone()], value.data_type),
            (NthValue, [value, n]) => (vec![value.clone(), count(n)?], value.data_type),
            (Lag | Lead, [value, rest @ ..]) if rest.len() <= 2 => {
                let default = rest.get(1).cloned().unwrap_or(Expr::null(DataType::Null));
                let (mut args, data_type) = unify(name, vec![value.clone(), default])?;
                args.insert(1, rest.first().map_or(Ok(Expr::bigint(1)), count)?);
                (args, data_type)
            }
            _ => return Err(no_such_function(name, &args)),
        };
        let frame = if function.uses_frame() { frame } else { WindowFrame::default() };
        Ok(WindowCall { function, args, filter: None, frame, data_type })
    }

    /// `call` must be neither holistic, `DISTINCT` nor ordered.
    pub fn aggregate(call: AggregateCall, frame: WindowFrame) -> WindowCall {
        debug_assert!(!call.distinct && call.order.is_empty());
        let AggregateCall { function, args, filter, data_type, .. } = call;
        WindowCall { function: WindowFunction::Aggregate(function), args, filter, frame, data_type }
    }

    pub fn row_number() -> WindowCall {
        let (function, frame) = (WindowFunction::RowNumber, WindowFrame::default());
        WindowCall { function, args: Vec::new(), filter: None, frame, data_type: DataType::BigInt }
    }

    /// The arguments, the filter and the frame's offsets.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.args.iter().chain(&self.filter).chain(self.frame.start.offset()).chain(self.frame.end.offset())
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let WindowFrame { start, end, .. } = &mut self.frame;
        self.args.iter_mut().chain(&mut self.filter).chain(start.offset_mut()).chain(end.offset_mut())
    }
}

impl FrameBound {
    pub fn offset(&self) -> Option<&Expr> {
        if let Self::Preceding(offset) | Self::Following(offset) = self { Some(offset) } else { None }
    }

    fn offset_mut(&mut self) -> Option<&mut Expr> {
        if let Self::Preceding(offset) | Self::Following(offset) = self { Some(offset) } else { None }
    }
}

/// From the start of the partition through the last peer of the current row.
impl Default for WindowFrame {
    fn default() -> Self {
        WindowFrame {
            units: FrameUnits::Range,
            start: FrameBound::UnboundedPreceding,
            end: FrameBound::CurrentRow,
            exclude: FrameExclusion::NoOthers,
        }
    }
}

impl WindowFrame {
    pub fn whole_partition() -> Self {
        WindowFrame { units: FrameUnits::Rows, end: FrameBound::UnboundedFollowing, ..Self::default() }
    }

    /// Checks a frame as it was written against the window's order, and gives its offsets their types.
    pub fn checked(mut self, order: &[SortKey]) -> Result<Self> {
        use FrameBound::*;
        let fault = match (&self.start, &self.end) {
            (UnboundedFollowing, _) => Some("frame start cannot be UNBOUNDED FOLLOWING"),
            (_, UnboundedPreceding) => Some("frame end cannot be UNBOUNDED PRECEDING"),
            (CurrentRow, Preceding(_)) => Some("frame starting from current row cannot have preceding rows"),
            (Following(_), Preceding(_) | CurrentRow) => {
                Some("frame starting from following row cannot have preceding rows")
            }
            _ if self.units == FrameUnits::Groups && order.is_empty() => {
                Some("GROUPS mode requires an ORDER BY clause")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            return Err(Error::invalid(fault));
        }
        for offset in self.start.offset_mut().into_iter().chain(self.end.offset_mut()) {
            if !offset.columns().is_empty() {
                return Err(Error::invalid("a frame offset must not contain variables"));
            }
            let written = std::mem::replace(offset, Expr::literal(Value::Null, DataType::Null));
            *offset = match (self.units, order) {
                (FrameUnits::Range, [key]) => range_offset(written, key.expr.data_type)?,
                (FrameUnits::Range, _) => {
                    let message = "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column";
                    return Err(Error::invalid(message));
                }
                _ => written.cast(DataType::BigInt, CastMode::Assignment)?,
            };
        }
        Ok(self)
    }
}

fn range_offset(offset: Expr, key: DataType) -> Result<Expr> {
    use DataType::*;
    let offset = offset.typed_like(if key.is_numeric() { key } else { Interval })?;
    match (key, offset.data_type) {
        (Real | Double, given) if given.is_numeric() => offset.cast(Double, CastMode::Implicit),
        (_, given) if key.is_numeric() && given.is_integer() => Ok(offset),
        (Decimal { .. }, Decimal { .. }) | (Date | Time | Timestamp | TimestampTz | Interval, Interval) => Ok(offset),
        (_, given) => Err(Error::invalid(format!(
            "RANGE with offset PRECEDING/FOLLOWING is not supported for column type {key} and offset type {given}"
        ))),
    }
}
