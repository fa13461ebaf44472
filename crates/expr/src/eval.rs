//! Evaluates an expression for all rows of a batch, one node at a time.

use tuff_types::{Batch, Column, Data, NullBuffer, Result, Value};

use crate::kernel::Call;
use crate::vector::{map, valid_mask};
use crate::{Expr, Op, branch, cast, compare};

impl Expr {
    /// One value for each selected row of the batch.
    pub fn eval(&self, batch: &Batch) -> Result<Column> {
        match &self.op {
            Op::Column(id) => Ok(batch.column(id.index())),
            Op::Literal(value) => Ok(Column::constant(value.clone(), batch.len())),
            // No row, no error: `1 / 0` must not be evaluated as a constant.
            _ if batch.is_empty() => Ok(Column::from_values(self.data_type.physical(), [])),
            Op::Parameter(number) => Err(tuff_types::Error::invalid(format!("there is no parameter ${}", number + 1))),
            Op::And | Op::Or => branch::connective(&self.args, self.op == Op::Or, batch),
            Op::Case => branch::case(&self.args, batch),
            Op::Attempt => self.args[0].eval(batch).or_else(|_| Expr::boolean(true).eval(batch)),
            Op::Coalesce => branch::coalesce(&self.args, batch),
            _ => {
                let mut args = Vec::with_capacity(self.args.len());
                for arg in &self.args {
                    args.push(arg.eval(batch)?);
                }
                self.apply(&args, batch.len())
            }
        }
    }

    /// The value of an expression that uses no column.
    pub fn eval_constant(&self) -> Result<Value> {
        Ok(self.eval(&Batch::new(Vec::new(), 1))?.value(0))
    }

    /// Computes this node from its arguments' values: once if all are constants, and once for each entry if the only
    /// other is a small dictionary.
    fn apply(&self, args: &[Column], len: usize) -> Result<Column> {
        if self.is_strict() && args.iter().any(|arg| arg.as_constant().is_some_and(Value::is_null)) {
            return Ok(Column::constant(Value::Null, len));
        }
        let with_rows = |rows: usize, other: Option<Column>| {
            let resized = |arg: &Column| arg.as_constant().map(|value| Column::constant(value.clone(), rows));
            let args: Vec<Column> = args.iter().filter_map(|arg| resized(arg).or_else(|| other.clone())).collect();
            self.run(&args, rows)
        };
        let mut varying = args.iter().filter(|arg| arg.as_constant().is_none());
        match (varying.next(), varying.next()) {
            _ if matches!(&self.op, Op::Call(function) if function.is_volatile()) => {}
            (None, _) => return Ok(Column::constant(with_rows(1, None)?.value(0), len)),
            (Some(column), None) if self.is_strict() || column.nulls().is_none() => {
                // An error may be for an entry that no row uses. Going row by row finds out.
                if let Data::Dictionary { codes, values } = column.data()
                    && values.len() < len
                    && let Ok(entries) = with_rows(values.len(), Some(values.clone().into()))
                {
                    let result = match entries.data() {
                        Data::Strings(values) if entries.nulls().is_none() => {
                            Column::new(Data::Dictionary { codes: codes.clone(), values: values.clone() }, None)
                        }
                        _ => entries.take(codes),
                    };
                    let nulls = NullBuffer::union(result.nulls(), column.nulls());
                    return Ok(result.with_nulls(nulls));
                }
            }
            _ => {}
        }
        self.run(args, len)
    }

    fn run(&self, args: &[Column], len: usize) -> Result<Column> {
        let call = Call::new(self, args, len);
        Ok(match &self.op {
            Op::Not => call.result(map(&args[0].values::<u8>(), |flag| flag ^ 1)),
            Op::IsNull => match args[0].nulls() {
                Some(nulls) => map(&valid_mask(nulls), |valid| valid ^ 1).into(),
                None => Column::constant(Value::Bool(false), len),
            },
            Op::Compare(op) => compare::compare(*op, &args[0], &args[1], self.args[0].data_type),
            Op::InSet(set) => set.test(&args[0]),
            Op::Key => args[0].keys(self.args[0].data_type),
            Op::Cast(_) => cast::run(&call)?,
            Op::Call(function) => function.run(&call)?,
            _ => unreachable!("`eval` handles the nodes that do not evaluate all their arguments"),
        })
    }
}
