//! Scalar functions and operators: the table of their overloads, and the choice among those for a call.
//!
//! Each file beside this one lists the overloads of one family, with their kernels.

mod arithmetic;
pub(crate) mod array;
mod conditional;
mod datetime;
mod encoding;
mod fields;
mod json;
mod like;
mod number;
mod number_picture;
mod quoting;
mod regex;
mod text;
mod time_picture;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use ahash::AHashMap;
pub(crate) use arithmetic::quotient_type;
use tuff_types::{Column, DataType, Element, Error, Result};

use crate::coerce::{digits, promotions};
use crate::kernel::Call;
use crate::{AggregateFunction, CastMode, Expr, Op, WindowFunction};

static FAMILIES: &[&[Overload]] = &[
    arithmetic::BINARY,
    arithmetic::UNARY,
    array::OVERLOADS,
    conditional::OVERLOADS,
    datetime::OVERLOADS,
    encoding::OVERLOADS,
    fields::OVERLOADS,
    json::OVERLOADS,
    like::OVERLOADS,
    number::OVERLOADS,
    number_picture::OVERLOADS,
    quoting::OVERLOADS,
    regex::OVERLOADS,
    text::OVERLOADS,
    time_picture::OVERLOADS,
];

static BY_NAME: LazyLock<AHashMap<&str, Vec<&Overload>>> = LazyLock::new(|| {
    let mut by_name: AHashMap<&str, Vec<&Overload>> = AHashMap::new();
    for overload in FAMILIES.iter().copied().flatten() {
        overload.names.split(' ').for_each(|name| by_name.entry(name).or_default().push(overload));
    }
    by_name
});

/// As a parameter: any integer or decimal, which keeps its own type.
const EXACT: DataType = DataType::decimal(0, 0);
/// As a parameter: anything, which keeps its own type. As a result: the type of the first argument.
const ANY: DataType = DataType::Null;
/// As a parameter: any array, which keeps its own type.
const ARRAY: DataType = DataType::Array(Element::ANY);
const TEXTS: DataType = DataType::Array(Element::TEXT);

type Kernel = fn(&Call) -> Result<Column>;

/// Finishes a call whose arguments have been coerced: gives it its type, or replaces it with another expression.
type Bind = fn(Expr) -> Result<Expr>;

struct Overload {
    /// Its own name, then any aliases, with spaces between.
    names: &'static str,
    params: &'static [DataType],
    /// How many of the last parameters may be left out.
    optional: usize,
    /// Whether the last parameter may be repeated.
    variadic: bool,
    result: DataType,
    bind: Bind,
    kernel: Kernel,
    can_fail: fn(&[Expr]) -> bool,
    strict: bool,
    volatile: bool,
}

/// A function that is strict, never fails, and always gives the same answer; the methods say otherwise.
const fn function(names: &'static str, params: &'static [DataType], result: DataType, kernel: Kernel) -> Overload {
    let can_fail = |_: &[Expr]| false;
    Overload {
        names,
        params,
        optional: 0,
        variadic: false,
        result,
        bind: Ok,
        kernel,
        can_fail,
        strict: true,
        volatile: false,
    }
}

/// A function that stands for another expression.
const fn shorthand(names: &'static str, params: &'static [DataType], expand: Bind) -> Overload {
    function(names, params, ANY, |_| unreachable!("a shorthand is replaced when it is bound")).bound_by(expand)
}

impl Overload {
    const fn optional(self, optional: usize) -> Self {
        Overload { optional, ..self }
    }

    const fn variadic(self) -> Self {
        Overload { variadic: true, ..self }
    }

    const fn bound_by(self, bind: Bind) -> Self {
        Overload { bind, ..self }
    }

    const fn fallible(self) -> Self {
        self.fallible_if(|_| true)
    }

    const fn fallible_if(self, can_fail: fn(&[Expr]) -> bool) -> Self {
        Overload { can_fail, ..self }
    }

    const fn sees_nulls(self) -> Self {
        Overload { strict: false, ..self }
    }

    const fn volatile(self) -> Self {
        Overload { volatile: true, ..self }
    }

    fn param(&self, index: usize) -> DataType {
        self.params[index.min(self.params.len() - 1)]
    }

    /// What an untyped array is taken for: like another array among the arguments, or else an array of the element.
    fn array_type(&self, args: &[Expr]) -> Result<DataType> {
        let is_element = |(index, arg): &(usize, &Expr)| self.param(*index) == ANY && !arg.is_untyped();
        match args.iter().find_map(|arg| arg.data_type.element()) {
            Some(element) => Ok(DataType::Array(element)),
            None => args.iter().enumerate().find(is_element).map_or(Ok(TEXTS), |(_, arg)| arg.data_type.array()),
        }
    }

    /// How far the arguments are from what it takes, if it takes them at all.
    fn distance(&self, args: &[Expr]) -> Option<u32> {
        if args.len() + self.optional < self.params.len() || args.len() > self.params.len() && !self.variadic {
            return None;
        }
        let is_among_args =
            |param| args.iter().any(|arg| !arg.is_untyped() && promotions(arg.data_type, param) == Some(0));
        let distance = |(index, arg): (usize, &Expr)| match self.param(index) {
            ANY => Some(3),
            ARRAY if arg.data_type.element().is_some() => Some(0),
            ARRAY if !args.iter().any(|arg| arg.data_type.element().is_some()) && is_operator(self.names) => None,
            param if arg.is_untyped() && is_among_args(param) => Some(0),
            DataType::Text if arg.is_untyped() => Some(1),
            _ if arg.is_untyped() => Some(2),
            // As in PostgreSQL, a real meets any other number in double precision.
            DataType::Real if arg.data_type != DataType::Real => None,
            param => promotions(arg.data_type, param).map(|steps| 4 * steps),
        };
        args.iter().enumerate().map(distance).sum()
    }
}

/// One overload of a scalar function or operator.
#[derive(Clone, Copy)]
pub struct Function(&'static Overload);

impl Function {
    pub fn name(&self) -> &'static str {
        self.0.names.split_once(' ').map_or(self.0.names, |(name, _)| name)
    }

    pub(crate) fn is_operator(&self) -> bool {
        is_operator(self.name())
    }

    /// Whether a NULL argument makes the result NULL.
    pub fn is_strict(&self) -> bool {
        self.0.strict
    }

    pub fn is_volatile(&self) -> bool {
        self.0.volatile
    }

    pub(crate) fn can_fail(&self, args: &[Expr]) -> bool {
        (self.0.can_fail)(args)
    }

    pub(crate) fn run(&self, call: &Call) -> Result<Column> {
        (self.0.kernel)(call)
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.names.hash(state);
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Expr {
    /// A function or an operator, in the overload nearest to the arguments; of several as near, the first listed.
    pub fn call(name: &str, args: Vec<Expr>) -> Result<Expr> {
        let candidates = BY_NAME.get(name).into_iter().flatten();
        let nearest =
            candidates.filter_map(|&overload| Some((overload.distance(&args)?, overload))).min_by_key(|found| found.0);
        let (_, overload) = nearest.ok_or_else(|| no_such_function(name, &args))?;
        let array = if overload.params.contains(&ARRAY) { overload.array_type(&args)? } else { TEXTS };
        let coerce = |(index, arg): (usize, Expr)| match overload.param(index) {
            ANY => Ok(arg),
            ARRAY => arg.typed_like(array),
            EXACT if digits(arg.data_type).is_some() => Ok(arg),
            EXACT => arg.typed_like(DataType::decimal(1, 0)),
            param => arg.cast(param, CastMode::Implicit),
        };
        let args: Vec<Expr> = args.into_iter().enumerate().map(coerce).collect::<Result<_>>()?;
        let data_type =
            if overload.result == ANY { args.first().map_or(ANY, |arg| arg.data_type) } else { overload.result };
        (overload.bind)(Expr::new(Op::Call(Function(overload)), args, data_type))
    }

    /// A time or an interval, rounded to so many places of a second.
    pub fn with_places(self, places: Expr) -> Result<Expr> {
        Expr::call("_round_seconds", vec![self, places])
    }

    /// Like [`Expr::call`], and knows the functions that read the clock too. `now` is when the statement started.
    pub fn call_at(name: &str, args: Vec<Expr>, now: i64) -> Result<Expr> {
        let now = Expr::literal(tuff_types::Value::Int(now.into()), DataType::TimestampTz);
        match (CLOCK.iter().find(|(known, _)| *known == name), args.as_slice()) {
            (Some(&(_, data_type)), []) => now.cast(data_type, CastMode::Explicit),
            (Some(&(_, data_type)), [places]) => now.cast(data_type, CastMode::Explicit)?.with_places(places.clone()),
            (None, [since]) if name == "age" => {
                Expr::call(name, vec![now.cast(DataType::Date, CastMode::Explicit)?, since.clone()])
            }
            _ => Expr::call(name, args),
        }
    }
}

const CLOCK: [(&str, DataType); 8] = [
    ("now", DataType::TimestampTz),
    ("current_timestamp", DataType::TimestampTz),
    ("statement_timestamp", DataType::TimestampTz),
    ("transaction_timestamp", DataType::TimestampTz),
    ("localtimestamp", DataType::Timestamp),
    ("current_date", DataType::Date),
    ("current_time", DataType::Time),
    ("localtime", DataType::Time),
];

fn is_operator(name: &str) -> bool {
    !name.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

/// Of all scalar, aggregate and window functions, in order. Operators are left out, and so are the functions
/// behind other syntax, whose names start with `_`.
pub fn function_names() -> Vec<&'static str> {
    let mut names: Vec<&str> =
        BY_NAME.keys().copied().filter(|name| !is_operator(name) && !name.starts_with('_')).collect();
    names.extend(CLOCK.map(|(name, _)| name));
    names.extend(AggregateFunction::NAMES.iter().map(|(name, _)| name));
    names.extend(WindowFunction::NAMES.map(|(name, _)| name));
    names.sort_unstable();
    names.dedup();
    names
}

pub(crate) fn no_such_function(name: &str, args: &[Expr]) -> Error {
    let type_name = |arg: &Expr| if arg.is_untyped() { DataType::Null } else { arg.data_type }.to_string();
    let types: Vec<String> = args.iter().map(type_name).collect();
    let error = Error::invalid(match types.as_slice() {
        [only] if is_operator(name) => format!("operator does not exist: {name} {only}"),
        [left, right] if is_operator(name) => format!("operator does not exist: {left} {name} {right}"),
        _ => format!("function {name}({}) does not exist", types.join(", ")),
    });
    let Some(overloads) = BY_NAME.get(name).filter(|_| !is_operator(name)) else { return error };
    let param_name = |&param: &DataType| match param {
        ANY => "any".into(),
        EXACT => "numeric".into(),
        ARRAY => "array".into(),
        _ => param.to_string(),
    };
    let form =
        |overload: &&Overload| format!("({})", overload.params.iter().map(param_name).collect::<Vec<_>>().join(", "));
    error.hint(format!("It takes {}.", overloads.iter().map(form).collect::<Vec<_>>().join(" or ")))
}
