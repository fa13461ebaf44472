//! Comparisons. Floats and intervals are compared by their keys, so the kernels know only integers and strings.

use std::cmp::Ordering;

use tuff_types::{Column, DataType, Native, NullBuffer, Physical, Strings};

use crate::CompareOp;
use crate::vector::{combine, integers, map, valid_mask, widest, zip};

/// Compares two columns of `data_type` row by row.
pub fn compare(op: CompareOp, left: &Column, right: &Column, data_type: DataType) -> Column {
    if left.as_constant().is_some() && right.as_constant().is_none() {
        return compare(op.flipped(), right, left, data_type);
    }
    let keys = |column: &Column| match column.as_constant() {
        Some(_) if data_type.key_type() != data_type && !column.is_empty() => {
            Column::constant(column.slice(0, 1).keys(data_type).value(0), column.len())
        }
        _ => column.keys(data_type),
    };
    let sides = [&keys(left), &keys(right)];
    let mask = match widest(sides) {
        Physical::Bool => numbers::<u8>(op, sides),
        Physical::I32 => numbers::<i32>(op, sides),
        Physical::I64 => numbers::<i64>(op, sides),
        Physical::I128 => numbers::<i128>(op, sides),
        Physical::F64 => unreachable!("keys are not floats"),
        Physical::Strings => strings(op, sides),
    };
    match NullBuffer::union(left.nulls(), right.nulls()) {
        Some(either) if !op.is_strict() => {
            let valid = |column: &Column| column.nulls().map_or_else(|| vec![1; column.len()], valid_mask);
            let flip = u8::from(op == CompareOp::NotDistinct);
            let by_nulls = zip(&valid(left), &valid(right), move |a, b| a ^ b ^ flip);
            let by_values = zip(&mask, &valid_mask(&either), |answer, both| answer << 1 | both);
            zip(&by_values, &by_nulls, |values, nulls| if values & 1 == 1 { values >> 1 } else { nulls }).into()
        }
        nulls => Column::from(mask).with_nulls(nulls),
    }
}

fn numbers<T: Native + Ord>(op: CompareOp, sides: [&Column; 2]) -> Vec<u8> {
    use CompareOp::*;
    let flip = matches!(op, NotEq | Distinct | GtEq | LtEq);
    match op {
        Lt | GtEq => combine(sides, integers::<T>, move |a, b| u8::from((a < b) != flip)),
        Gt | LtEq => combine(sides, integers::<T>, move |a, b| u8::from((a > b) != flip)),
        _ => combine(sides, integers::<T>, move |a, b| u8::from((a == b) != flip)),
    }
}

/// Most pairs are told apart by their views alone, which hold the length and the first four bytes.
fn strings(op: CompareOp, [left, right]: [&Column; 2]) -> Vec<u8> {
    // A constant is read as one string, by masking the row number.
    let (right, row_mask) = match right.as_constant() {
        Some(value) => (Strings::repeat(value.as_bytes().unwrap_or_default(), 1), 0),
        None => (right.strings(), usize::MAX),
    };
    let left = left.strings();
    let (left_views, right_views): (&[u128], &[u128]) = (left.views(), right.views());
    let is_short = |view: u128| view as u32 as usize <= Strings::INLINE;
    let pairs = left_views.iter().enumerate().map(|(row, &view)| (row, view, right_views[row & row_mask]));
    if op != op.flipped() {
        let answers = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|order| u8::from(op.holds(order)));
        let order = |(row, a, b): (usize, u128, u128)| match prefix(a).cmp(&prefix(b)) {
            Ordering::Equal => left.get(row).cmp(right.get(row & row_mask)),
            decided => decided,
        };
        return pairs.map(|pair| answers[(order(pair) as i8 + 1) as usize]).collect();
    }
    let flip = op.holds(Ordering::Less);
    if let (0, &[constant]) = (row_mask, right_views)
        && is_short(constant)
    {
        return map(left_views, move |view| u8::from((view == constant) != flip));
    }
    let equal = |(row, a, b): (usize, u128, u128)| {
        a as u64 == b as u64 && if is_short(a) { a == b } else { left.get(row) == right.get(row & row_mask) }
    };
    pairs.map(|pair| u8::from(equal(pair) != flip)).collect()
}

/// The first four bytes, as a number that orders as they do.
fn prefix(view: u128) -> u32 {
    ((view >> 32) as u32).swap_bytes()
}
