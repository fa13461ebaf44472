//! Functions of arrays. Positions count from 1. Most work on the elements as they are held, without reading them.

use tuff_types::DataType::{self, BigInt, Boolean, Integer, Text};
use tuff_types::{Column, ColumnBuilder, Element, Result, Value};

use super::{ANY, ARRAY, Overload, TEXTS, function, shorthand};
use crate::coerce::unify;
use crate::kernel::{Arg, Call, Row, check_size};
use crate::{CastMode, CompareOp, Expr};

pub(super) const OVERLOADS: &[Overload] = &[
    function("_array", &[ANY], ANY, gather).variadic().sees_nulls().bound_by(bind_gather),
    function("_element", &[ARRAY, BigInt], ANY, element)
        .bound_by(|call| Ok(Expr { data_type: element_of(&call.args[0]).data_type(), ..call })),
    function("_slice", &[ARRAY, BigInt, BigInt], ANY, slice),
    function("cardinality", &[ARRAY], Integer, |call| {
        call.map(|array| Ok(element_of(&call.expr.args[0]).count(array)))
    }),
    shorthand("array_length array_upper", &[ARRAY, BigInt], |call| {
        let length = Expr::call("cardinality", vec![call.args[0].clone()])?;
        if_first_dimension(call, length)
    }),
    shorthand("array_lower", &[ARRAY, BigInt], |call| if_first_dimension(call, Expr::literal(Value::Int(1), Integer))),
    function("array_cat", &[ARRAY, ARRAY], ANY, join).sees_nulls().bound_by(|call| with_arrays(call, &[])),
    shorthand("array_append", &[ARRAY, ANY], |call| Expr::call("array_cat", with_arrays(call, &[1])?.args)),
    shorthand("array_prepend", &[ANY, ARRAY], |call| Expr::call("array_cat", with_arrays(call, &[0])?.args)),
    shorthand("||", &[ARRAY, ARRAY], |call| Expr::call("array_cat", call.args)),
    shorthand("||", &[ARRAY, ANY], |call| Expr::call("array_append", call.args)),
    shorthand("||", &[ANY, ARRAY], |call| Expr::call("array_prepend", call.args)),
    function("array_position", &[ARRAY, ANY], Integer, |call| {
        let element = element_of(&call.expr.args[0]);
        call.map(|(array, wanted): (&[u8], &[u8])| {
            Ok(element.split(array).position(|held| held == wanted).map(|at| at + 1))
        })
    })
    .bound_by(|call| with_arrays(call, &[1])),
    function("array_remove", &[ARRAY, ANY], ANY, |call| {
        let element = element_of(call.expr);
        call.map(|(array, unwanted): (&[u8], &[u8])| {
            Ok(element.split(array).filter(|&held| held != unwanted).flatten().copied().collect::<Vec<_>>())
        })
    })
    .bound_by(|call| with_arrays(call, &[1])),
    function("_has", &[ARRAY, ANY], Boolean, has).bound_by(|call| with_arrays(call, &[1])),
    function("@>", &[ARRAY, ARRAY], Boolean, |call| shares(call, true)).bound_by(|call| with_arrays(call, &[])),
    function("&&", &[ARRAY, ARRAY], Boolean, |call| shares(call, false)).bound_by(|call| with_arrays(call, &[])),
    shorthand("<@", &[ARRAY, ARRAY], |call| Expr::call("@>", call.args.into_iter().rev().collect())),
    function("array_to_string", &[ARRAY, Text, Text], Text, to_string).optional(1).sees_nulls(),
    function("string_to_array", &[Text, Text, Text], TEXTS, from_string).optional(1).sees_nulls(),
];

impl Expr {
    /// `ARRAY[items]`
    pub fn array(items: Vec<Expr>) -> Result<Expr> {
        if items.is_empty() { Ok(Expr::empty_array(TEXTS)) } else { Expr::call("_array", items) }
    }

    pub fn empty_array(data_type: DataType) -> Expr {
        Expr::literal(Value::Bytes([].into()), data_type)
    }
}

fn element_of(array: &Expr) -> Element {
    array.data_type.element().expect("an array")
}

fn bind_gather(call: Expr) -> Result<Expr> {
    let (args, element) = unify("ARRAY", call.args)?;
    Ok(Expr::new(call.op, args, element.array()?))
}

/// Brings all arguments to one type of array. Those at `single` are elements, and become arrays of one.
fn with_arrays(call: Expr, single: &[usize]) -> Result<Expr> {
    let known = call.args.iter().find_map(|arg| arg.data_type.element()).unwrap_or(Element::TEXT);
    let as_array = |(at, arg): (usize, Expr)| match single.contains(&at) {
        true => Expr::array(vec![arg.typed_like(known.data_type())?]),
        false => arg.typed_like(DataType::Array(known)),
    };
    let (args, common) = unify("array", call.args.into_iter().enumerate().map(as_array).collect::<Result<_>>()?)?;
    Ok(Expr::new(call.op, args, if call.data_type.element().is_some() { common } else { call.data_type }))
}

/// An empty array has no dimension.
fn if_first_dimension(mut call: Expr, value: Expr) -> Result<Expr> {
    let is_first = Expr::compare(CompareOp::Eq, call.args.remove(1), Expr::bigint(1))?;
    let has_elements = Expr::compare(CompareOp::Gt, Expr::call("cardinality", call.args)?, Expr::bigint(0))?;
    Expr::case(vec![(Expr::and(vec![is_first, has_elements]), value)], None)
}

fn gather(call: &Call) -> Result<Column> {
    let element = element_of(call.expr);
    call.write(|Row(row), array| {
        call.args.iter().for_each(|item| element.push(array, &item.value(row)));
        Ok(())
    })
}

fn element(call: &Call) -> Result<Column> {
    let (element, mut out) = (element_of(&call.expr.args[0]), ColumnBuilder::new(call.expr.data_type.physical()));
    // `unnest` asks for the elements of one array in turn, so the search goes on from the last one.
    let (mut last, mut skipped, mut rest): (&[u8], usize, &[u8]) = (&[], 0, &[]);
    for row in 0..call.len {
        let before =
            Option::<i64>::nth(call.args, 1, row).and_then(|place| usize::try_from(place).ok()?.checked_sub(1));
        let held = Option::<&[u8]>::nth(call.args, 0, row).zip(before).and_then(|(array, before)| {
            if !std::ptr::eq(array, last) || before < skipped {
                (last, skipped, rest) = (array, 0, array);
            }
            (rest, skipped) = (element.skip(rest, before - skipped), before);
            element.split(rest).next()
        });
        out.push(&held.map_or(Value::Null, |held| element.value(held)));
    }
    Ok(out.finish())
}

fn slice(call: &Call) -> Result<Column> {
    let element = element_of(call.expr);
    call.map(|(array, first, last): (&[u8], i64, i64)| {
        let rest = element.skip(array, first.max(1) as usize - 1);
        Ok(&rest[..rest.len().saturating_sub(element.skip(array, last.max(0) as usize).len())])
    })
}

/// NULL counts as empty, unless both are.
fn join(call: &Call) -> Result<Column> {
    call.map(|(a, b): (Option<&[u8]>, Option<&[u8]>)| {
        let both = [a, b].map(Option::unwrap_or_default);
        check_size(both[0].len() + both[1].len())?;
        Ok(a.or(b).map(|_| both.concat()))
    })
}

/// `= ANY`, in three-valued logic.
fn has(call: &Call) -> Result<Column> {
    let element = element_of(&call.expr.args[0]);
    call.map(|(array, wanted): (&[u8], &[u8])| {
        let is_found = !Element::is_null(wanted) && element.split(array).any(|held| held == wanted);
        let is_unknown = || element.split(array).any(|held| Element::is_null(held) || Element::is_null(wanted));
        Ok((is_found || !is_unknown()).then_some(is_found))
    })
}

/// Whether the first array has `all` the elements of the second, or else any. NULL equals nothing.
fn shares(call: &Call, all: bool) -> Result<Column> {
    let element = element_of(&call.expr.args[0]);
    call.map(|(a, b): (&[u8], &[u8])| {
        let is_shared = |wanted| !Element::is_null(wanted) && element.split(a).any(|held| held == wanted);
        Ok(if all { element.split(b).all(is_shared) } else { element.split(b).any(is_shared) })
    })
}

/// NULLs are left out, unless a text is given for them.
fn to_string(call: &Call) -> Result<Column> {
    let element = element_of(&call.expr.args[0]);
    call.map(|(array, separator, null): (Option<&[u8]>, Option<&str>, Option<&str>)| {
        let Some((array, separator)) = array.zip(separator) else { return Ok(None) };
        let texts = element.split(array).filter_map(|held| match element.value(held) {
            Value::Null => null.map(str::to_owned),
            Value::Bool(flag) => Some(if flag { "t" } else { "f" }.to_owned()),
            value => Some(value.display(element.data_type())),
        });
        let mut out = String::new();
        for (index, text) in texts.enumerate() {
            out.extend([if index > 0 { separator } else { "" }, &text]);
            check_size(out.len())?;
        }
        Ok(Some(out))
    })
}

/// Without a separator, each character is an element.
fn from_string(call: &Call) -> Result<Column> {
    call.map(|(text, separator, null): (Option<&str>, Option<&str>, Option<&str>)| {
        let mut array = Vec::new();
        let mut push = |piece| Element::push_text(&mut array, (Some(piece) != null).then_some(str::as_bytes(piece)));
        match (text, separator) {
            (None | Some(""), _) => {}
            (Some(text), None) => text.split_inclusive(|_| true).for_each(push),
            (Some(text), Some("")) => push(text),
            (Some(text), Some(separator)) => text.split(separator).for_each(push),
        }
        Ok(text.map(|_| array))
    })
}

/// Casts each element.
pub(crate) fn convert(call: &Call) -> Result<Column> {
    let (from, to) = (element_of(&call.expr.args[0]), element_of(call.expr));
    let cast = Expr::column(crate::ColumnId(0), from.data_type()).convert(to.data_type(), CastMode::Explicit);
    call.write(|array: &[u8], out| {
        let values: Vec<Value> = from.split(array).map(|held| from.value(held)).collect();
        let batch =
            tuff_types::Batch::new(vec![Column::from_values(from.data_type().physical(), &values)], values.len());
        let converted = cast.eval(&batch)?;
        (0..values.len()).for_each(|at| to.push(out, &converted.value(at)));
        Ok(())
    })
}
