//! Turns a function of one row into a kernel over columns.
//!
//! The types that a closure takes and gives say how its arguments are read and its results are held:
//! `call.map(|(text, count): (&str, i64)| ...)`. Constants and dictionaries are read in place, and the closure never
//! sees a row for which a strict function has a NULL argument.

use tuff_types::{
    Bytes, Column, Data, DataType, Error, ErrorKind, Interval, Native, NullBuffer, Result, StringsBuilder, Value,
};

use crate::vector::{narrowed, nulls_from, valid_mask};
use crate::{CastMode, Expr, Op};

/// The longest text or bytea that a function makes.
const MAX_VALUE_SIZE: Bytes = Bytes(64 << 20);

#[inline]
pub(crate) fn check_size(bytes: usize) -> Result<()> {
    if bytes <= MAX_VALUE_SIZE.0 { Ok(()) } else { Err(too_large(bytes)) }
}

#[cold]
fn too_large(bytes: usize) -> Error {
    let cause = format!("It would take {}, and one value may take {MAX_VALUE_SIZE}.", Bytes(bytes));
    Error::new(ErrorKind::Limit, "requested length too large").cause(cause)
}

/// A node of an expression, with the values of its arguments.
pub(crate) struct Call<'a> {
    pub expr: &'a Expr,
    pub args: &'a [Column],
    pub len: usize,
}

impl<'a> Call<'a> {
    pub fn new(expr: &'a Expr, args: &'a [Column], len: usize) -> Self {
        Call { expr, args, len }
    }

    pub fn arg_type(&self, index: usize) -> DataType {
        self.expr.args[index].data_type
    }

    /// The rows whose result is NULL because an argument is.
    fn nulls(&self) -> Option<NullBuffer> {
        let args = if self.expr.is_strict() { self.args } else { &[] };
        args.iter().fold(None, |nulls, arg| NullBuffer::union(nulls.as_ref(), arg.nulls()))
    }

    /// The result of a kernel that computed every slot, NULL or not.
    pub fn result(&self, values: impl Into<Column>) -> Column {
        values.into().with_nulls(self.nulls())
    }

    pub fn map<A: Args<'a>, R: Output>(&self, mut f: impl FnMut(A) -> Result<R>) -> Result<Column> {
        self.rows::<R>(|row, out| Ok(f(A::read(self.args, row))?.append_to(out)))
    }

    /// For a function that appends its text or bytes to an empty vector.
    pub fn write<A: Args<'a>>(&self, mut f: impl FnMut(A, &mut Vec<u8>) -> Result<()>) -> Result<Column> {
        let mut text = Vec::new();
        self.rows::<&[u8]>(|row, out| {
            text.clear();
            f(A::read(self.args, row), &mut text)?;
            check_size(text.len())?;
            Ok(text.as_slice().append_to(out))
        })
    }

    /// `compute` pushes a row's result and says so, or pushes nothing for NULL.
    fn rows<R: Output>(&self, mut compute: impl FnMut(usize, &mut R::Builder) -> Result<bool>) -> Result<Column> {
        let mut valid = self.nulls().as_ref().map_or_else(|| vec![1; self.len], valid_mask);
        let mut out = R::Builder::with_rows(self.len);
        for (row, valid) in valid.iter_mut().enumerate() {
            match if *valid == 1 { compute(row, &mut out) } else { Ok(false) } {
                Ok(true) => continue,
                Err(error) if self.expr.op != Op::Cast(CastMode::Try) => return Err(error),
                _ => *valid = 0,
            }
            out.push_unused();
        }
        Ok(narrowed(out.into_column(), self.expr.data_type.physical()).with_nulls(nulls_from(&valid)))
    }
}

/// What was last made from an argument that is nearly always the same in every row, such as a pattern.
pub(crate) struct Latest<K, V>(Option<(K, V)>);

impl<K, V> Default for Latest<K, V> {
    fn default() -> Self {
        Latest(None)
    }
}

impl<K: PartialEq, V> Latest<K, V> {
    #[inline]
    pub fn get(&mut self, key: K, make: impl FnOnce() -> Result<V>) -> Result<&V> {
        if self.0.as_ref().is_none_or(|(known, _)| *known != key) {
            self.0 = Some((key, make()?));
        }
        Ok(&self.0.as_ref().expect("made above").1)
    }
}

/// What one argument is read as.
pub(crate) trait Arg<'a>: Sized {
    fn get(column: &'a Column, row: usize) -> Self;

    #[inline(always)]
    fn nth(args: &'a [Column], index: usize, row: usize) -> Self {
        Self::get(&args[index], row)
    }
}

macro_rules! number_args {
    ($($number:ty),*) => {$(
        impl Arg<'_> for $number {
            #[inline(always)]
            fn get(column: &Column, row: usize) -> Self {
                match column.data() {
                    Data::I32(values) => values[row] as Self,
                    Data::I64(values) => values[row] as Self,
                    Data::I128(values) => values[row] as Self,
                    Data::F64(values) => values[row] as Self,
                    Data::Bool(values) => values[row].into(),
                    Data::Constant { value: Value::Int(int), .. } => *int as Self,
                    Data::Constant { value, .. } => Self::from_value(value),
                    _ => unreachable!("a string was read as a number"),
                }
            }
        }
    )*};
}
number_args!(i32, i64, i128, f64);

impl Arg<'_> for Interval {
    #[inline(always)]
    fn get(column: &Column, row: usize) -> Self {
        Interval::unpack(i128::get(column, row))
    }
}

impl<'a> Arg<'a> for &'a [u8] {
    #[inline(always)]
    fn get(column: &'a Column, row: usize) -> Self {
        match column.data() {
            Data::Strings(values) => values.get(row),
            Data::Dictionary { codes, values } => values.get(codes[row] as usize),
            Data::Constant { value: Value::Bytes(bytes), .. } => bytes,
            _ => &[],
        }
    }
}

impl<'a> Arg<'a> for &'a str {
    #[inline(always)]
    fn get(column: &'a Column, row: usize) -> Self {
        let bytes = <&[u8]>::get(column, row);
        debug_assert!(str::from_utf8(bytes).is_ok());
        // SAFETY: kernels read only arguments of type text as `&str`, and text is checked where it enters the engine.
        unsafe { str::from_utf8_unchecked(bytes) }
    }
}

/// An argument that may be left out, or may be NULL if the function is not strict.
impl<'a, T: Arg<'a>> Arg<'a> for Option<T> {
    #[inline(always)]
    fn get(column: &'a Column, row: usize) -> Self {
        (!column.is_null(row)).then(|| T::get(column, row))
    }

    #[inline(always)]
    fn nth(args: &'a [Column], index: usize, row: usize) -> Self {
        Self::get(args.get(index)?, row)
    }
}

/// One argument, or a tuple of them, or [`Row`].
pub(crate) trait Args<'a> {
    fn read(args: &'a [Column], row: usize) -> Self;
}

/// The row's number, for a kernel that reads its arguments itself.
pub(crate) struct Row(pub usize);

impl Args<'_> for Row {
    #[inline(always)]
    fn read(_: &[Column], row: usize) -> Self {
        Row(row)
    }
}

impl<'a, A: Arg<'a>> Args<'a> for A {
    #[inline(always)]
    fn read(args: &'a [Column], row: usize) -> Self {
        A::nth(args, 0, row)
    }
}

macro_rules! tuple_args {
    ($(($($index:tt $name:ident),*))*) => {$(
        impl<'a, $($name: Arg<'a>),*> Args<'a> for ($($name,)*) {
            #[inline(always)]
            fn read(args: &'a [Column], row: usize) -> Self {
                ($($name::nth(args, $index, row),)*)
            }
        }
    )*};
}
tuple_args!((0 A, 1 B) (0 A, 1 B, 2 C) (0 A, 1 B, 2 C, 3 D));

pub(crate) trait Builder {
    fn with_rows(rows: usize) -> Self;
    /// Fills the slot of a NULL.
    fn push_unused(&mut self);
    fn into_column(self) -> Column;
}

impl<T: Native> Builder for Vec<T> {
    fn with_rows(rows: usize) -> Self {
        Vec::with_capacity(rows)
    }

    fn push_unused(&mut self) {
        self.push(T::default());
    }

    fn into_column(self) -> Column {
        self.into()
    }
}

impl Builder for StringsBuilder {
    fn with_rows(rows: usize) -> Self {
        StringsBuilder::with_capacity(rows, 0)
    }

    fn push_unused(&mut self) {
        self.push(b"");
    }

    fn into_column(self) -> Column {
        self.finish().into()
    }
}

/// What a row's result is given as. An integer may be wider than its type's form, but must fit the type.
pub(crate) trait Output {
    type Builder: Builder;

    /// Pushes nothing, and returns false, for NULL.
    fn append_to(self, out: &mut Self::Builder) -> bool;
}

macro_rules! outputs {
    ($($output:ty => $builder:ty, |$value:ident| $held:expr;)*) => {$(
        impl Output for $output {
            type Builder = $builder;

            #[inline]
            fn append_to(self, out: &mut $builder) -> bool {
                let $value = self;
                <$builder>::push(out, $held);
                true
            }
        }
    )*};
}
outputs! {
    bool => Vec<u8>, |flag| flag.into();
    i32 => Vec<i32>, |int| int;
    i64 => Vec<i64>, |int| int;
    usize => Vec<i64>, |count| count as i64;
    i128 => Vec<i128>, |int| int;
    f64 => Vec<f64>, |float| float;
    Interval => Vec<i128>, |interval| interval.pack();
    &[u8] => StringsBuilder, |bytes| bytes;
    &str => StringsBuilder, |text| text.as_bytes();
    Vec<u8> => StringsBuilder, |bytes| &bytes;
    String => StringsBuilder, |text| text.as_bytes();
}

impl<T: Output> Output for Option<T> {
    type Builder = T::Builder;

    #[inline]
    fn append_to(self, out: &mut T::Builder) -> bool {
        self.is_some_and(|value| value.append_to(out))
    }
}
