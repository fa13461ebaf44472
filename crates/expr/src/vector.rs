//! The loops that the compiler turns into vector instructions, each built for several processors.
//!
//! They run over every slot, NULL or not, so what they are given must not panic on any value.

use multiversion::multiversion;
use tuff_types::{BooleanBuffer, Column, Data, Native, NullBuffer, Physical, ScalarBuffer, Value};

macro_rules! vectorised {
    ($($function:item)*) => {$(
        #[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi2+popcnt", "x86_64+avx2+bmi2+popcnt"))]
        $function
    )*};
}

vectorised! {
    pub(crate) fn map<A: Copy, R, F: Fn(A) -> R>(values: &[A], f: F) -> Vec<R> {
        let mut out = Vec::with_capacity(values.len());
        for (slot, &value) in out.spare_capacity_mut().iter_mut().zip(values) {
            slot.write(f(value));
        }
        // SAFETY: the loop wrote one slot for each value.
        unsafe { out.set_len(values.len()) };
        out
    }

    pub(crate) fn zip<A: Copy, B: Copy, R, F: Fn(A, B) -> R>(left: &[A], right: &[B], f: F) -> Vec<R> {
        assert_eq!(left.len(), right.len());
        let mut out = Vec::with_capacity(left.len());
        for ((slot, &a), &b) in out.spare_capacity_mut().iter_mut().zip(left).zip(right) {
            slot.write(f(a, b));
        }
        // SAFETY: the loop wrote one slot for each pair, and the lengths are equal.
        unsafe { out.set_len(left.len()) };
        out
    }

    pub(crate) fn fold<A: Copy, S, F: Fn(S, A) -> S>(values: &[A], mut state: S, f: F) -> S {
        for &value in values {
            state = f(state, value);
        }
        state
    }

    pub(crate) fn fold_pairs<A: Copy, B: Copy, S, F: Fn(S, A, B) -> S>(left: &[A], right: &[B], mut state: S, f: F) -> S {
        for (&a, &b) in left.iter().zip(right) {
            state = f(state, a, b);
        }
        state
    }

    /// The places where `mask`, which holds zeros and ones, holds `wanted`. Takes eight at a time, without a branch.
    pub(crate) fn positions(mask: &[u8], wanted: bool) -> Vec<u32> {
        let mut out = vec![0; mask.len()];
        let (chunks, rest) = mask.as_chunks::<8>();
        let (flip, mut count, mut base) = (if wanted { 0 } else { u8::MAX }, 0, 0);
        for &chunk in chunks {
            let bits = (u64::from_le_bytes(chunk).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8 ^ flip;
            let mut places = SET_BITS[usize::from(bits)];
            for place in &mut places {
                *place += base;
            }
            out[count..count + 8].copy_from_slice(&places);
            count += bits.count_ones() as usize;
            base += 8;
        }
        for (row, &flag) in (base..).zip(rest) {
            out[count] = row;
            count += usize::from(flag == u8::from(wanted));
        }
        out.truncate(count);
        out
    }
}

/// For each byte, the places of its set bits.
static SET_BITS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < table.len() {
        let (mut rest, mut count) = (byte, 0);
        while rest != 0 {
            table[byte][count] = rest.trailing_zeros();
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        byte += 1;
    }
    table
};

/// Applies `f` to each pair of rows without expanding a constant. `read` gives the values of a column that is not one.
pub(crate) fn combine<T: Native, R>(
    [left, right]: [&Column; 2],
    read: fn(&Column) -> ScalarBuffer<T>,
    f: impl Fn(T, T) -> R,
) -> Vec<R> {
    match (left.as_constant().map(T::from_value), right.as_constant().map(T::from_value)) {
        (_, Some(b)) => map(&read(left), move |a| f(a, b)),
        (Some(a), _) => map(&read(right), move |b| f(a, b)),
        _ => zip(&read(left), &read(right), f),
    }
}

/// The integers of a column as `T`, wider or narrower than they are held. Those that do not fit are cut.
pub(crate) fn integers<T: Native>(column: &Column) -> ScalarBuffer<T> {
    match column.data() {
        data if T::peek(data).is_some() => column.values(),
        Data::I32(values) => map(values, |value| T::from_int(value.into())).into(),
        Data::I64(values) => map(values, |value| T::from_int(value.into())).into(),
        Data::I128(values) => map(values, T::from_int).into(),
        _ => column.values(),
    }
}

/// A number of bits `n` such that every slot of an integer column is within `-2^n..2^n`.
pub(crate) fn magnitude_bits(column: &Column) -> u32 {
    let wide = |value: i128| value ^ (value >> 127);
    let all = match column.data() {
        Data::I32(values) => fold(values, 0, |all, value| all | (value ^ (value >> 31))).into(),
        Data::I64(values) => fold(values, 0, |all, value| all | (value ^ (value >> 63))).into(),
        Data::I128(values) => fold(values, 0, |all, value| all | wide(value)),
        Data::Constant { value, .. } => wide(i128::from_value(value)),
        _ => 1,
    };
    i128::BITS - all.leading_zeros()
}

/// How the values are held, which may be narrower than their type's own form.
pub(crate) fn held(column: &Column) -> Physical {
    match column.data() {
        Data::Constant { value: Value::Int(int), .. } if i32::try_from(*int).is_ok() => Physical::I32,
        Data::Constant { value: Value::Int(int), .. } if i64::try_from(*int).is_ok() => Physical::I64,
        Data::Bool(_) | Data::Constant { value: Value::Null | Value::Bool(_), .. } => Physical::Bool,
        Data::I32(_) => Physical::I32,
        Data::I64(_) => Physical::I64,
        Data::I128(_) | Data::Constant { value: Value::Int(_), .. } => Physical::I128,
        Data::F64(_) | Data::Constant { value: Value::Float(_), .. } => Physical::F64,
        Data::Strings(_) | Data::Dictionary { .. } | Data::Constant { value: Value::Bytes(_), .. } => Physical::Strings,
    }
}

/// The narrowest form that all the columns, which are of one type, can be read in.
pub(crate) fn widest<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Physical {
    columns.into_iter().map(held).max_by_key(|physical| physical.width()).unwrap_or(Physical::Bool)
}

/// Holds integers no wider than `physical`, which they all fit, and in 64 bits rather than 128 where they can be.
pub(crate) fn narrowed(column: Column, physical: Physical) -> Column {
    let narrow = match (column.data(), physical) {
        (Data::I64(_) | Data::I128(_), Physical::I32) => Data::I32(integers(&column)),
        (Data::I128(_), _) if physical == Physical::I64 || magnitude_bits(&column) < 64 => Data::I64(integers(&column)),
        _ => return column,
    };
    Column::new(narrow, column.nulls().cloned())
}

/// One for each row that is not NULL.
pub(crate) fn valid_mask(nulls: &NullBuffer) -> Vec<u8> {
    let spread = |bits: u8| {
        let one_bit_a_byte = (u64::from(bits) * 0x0101_0101_0101_0101) & 0x8040_2010_0804_0201;
        ((one_bit_a_byte + 0x7f7f_7f7f_7f7f_7f7f) >> 7 & 0x0101_0101_0101_0101).to_le_bytes()
    };
    let mut mask = map(&nulls.inner().sliced()[..nulls.len().div_ceil(8)], spread).into_flattened();
    mask.truncate(nulls.len());
    mask
}

/// The opposite of [`valid_mask`].
pub(crate) fn nulls_from(valid: &[u8]) -> Option<NullBuffer> {
    valid.contains(&0).then(|| BooleanBuffer::collect_bool(valid.len(), |row| valid[row] != 0).into())
}
