//! A column that grows, and can be read while it does.

use std::any::Any;

use arrow_buffer::NullBufferBuilder;

use crate::{Column, Native, Physical, StringsBuilder, Value, with_native};

/// Copies what it is given, so it keeps no page or batch alive.
#[derive(Debug)]
pub struct ColumnBuilder {
    physical: Physical,
    /// A `Vec` of the native type, or a `StringsBuilder`.
    values: Box<dyn Any + Send + Sync>,
    nulls: NullBufferBuilder,
}

impl ColumnBuilder {
    pub fn new(physical: Physical) -> Self {
        let values: Box<dyn Any + Send + Sync> =
            with_native!(physical, T => Box::new(Vec::<T>::new()), strings => Box::new(StringsBuilder::default()));
        ColumnBuilder { physical, values, nulls: NullBufferBuilder::new(0) }
    }

    pub fn physical(&self) -> Physical {
        self.physical
    }

    pub fn len(&self) -> usize {
        self.nulls.len()
    }

    pub fn is_empty(&self) -> bool {
        self.nulls.is_empty()
    }

    pub fn values<T: Native>(&self) -> &[T] {
        self.values.downcast_ref::<Vec<T>>().expect("the builder's own type")
    }

    pub fn strings(&self) -> &StringsBuilder {
        self.values.downcast_ref().expect("the builder's own type")
    }

    fn inner<V: 'static>(&mut self) -> &mut V {
        self.values.downcast_mut().expect("the builder's own type")
    }

    pub fn has_nulls(&self) -> bool {
        self.nulls.as_slice().is_some()
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        !self.nulls.is_valid(row)
    }

    /// Makes room for exactly `rows` more.
    pub fn reserve(&mut self, rows: usize) {
        with_native!(self.physical, T => self.inner::<Vec<T>>().reserve_exact(rows),
            strings => self.inner::<StringsBuilder>().reserve(rows));
    }

    pub fn push(&mut self, value: &Value) {
        self.nulls.append(!value.is_null());
        with_native!(self.physical, T => self.inner::<Vec<T>>().push(T::from_value(value)),
            strings => self.inner::<StringsBuilder>().push(value.as_bytes().unwrap_or_default()));
    }

    pub fn extend(&mut self, column: &Column) {
        match column.nulls() {
            Some(nulls) => self.nulls.append_buffer(nulls),
            None => self.nulls.append_n_non_nulls(column.len()),
        }
        with_native!(self.physical, T => self.inner::<Vec<T>>().extend_from_slice(&column.values()), strings => {
            let (from, to) = (column.strings(), self.inner::<StringsBuilder>());
            (0..from.len()).for_each(|row| if column.is_null(row) { to.push(b"") } else { to.push_from(&from, row) });
        });
    }

    pub fn allocated(&self) -> usize {
        self.nulls.allocated_size()
            + with_native!(self.physical,
                T => self.values.downcast_ref::<Vec<T>>().map_or(0, Vec::capacity) * size_of::<T>(),
                strings => self.strings().allocated())
    }

    pub fn finish(mut self) -> Column {
        let column = with_native!(self.physical, T => Column::from(std::mem::take(self.inner::<Vec<T>>())),
            strings => Column::from(std::mem::take(self.inner::<StringsBuilder>()).finish()));
        column.with_nulls(self.nulls.finish())
    }
}

impl Column {
    pub fn from_values<'a>(physical: Physical, values: impl IntoIterator<Item = &'a Value>) -> Column {
        let mut builder = ColumnBuilder::new(physical);
        values.into_iter().for_each(|value| builder.push(value));
        builder.finish()
    }

    pub fn concat<'a>(physical: Physical, columns: impl IntoIterator<Item = &'a Column>) -> Column {
        let mut builder = ColumnBuilder::new(physical);
        columns.into_iter().for_each(|column| builder.extend(column));
        builder.finish()
    }
}
