//! Comparisons, `BETWEEN`, `IN`, `ANY` and `ALL`. Each side may be a row; all are spelt out as comparisons of single
//! values.

use tuff_expr::{CompareOp, Expr};
use tuff_parser::ast::{self, Candidates, Comparison, ExprKind, Test};
use tuff_types::{Error, Result};

use super::Binder;
use super::define::CHECK;
use super::scope::Source;

/// What `ANY` asks of each candidate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Probe {
    Compare(CompareOp),
    Match { function: &'static str, negated: bool },
}

impl Binder<'_> {
    /// The fields of a row; any other expression is a row of one.
    pub(super) fn fields(&mut self, expr: &ast::Expr) -> Result<Vec<Expr>> {
        let mut fields = Vec::new();
        for part in parts(expr) {
            match self.whole_row(part)? {
                Some(source) => fields.extend(source.columns.iter().map(|column| column.var.expr())),
                None => fields.push(self.expr(part)?),
            }
        }
        Ok(fields)
    }

    fn width(&self, expr: &ast::Expr) -> Result<usize> {
        parts(expr).iter().map(|part| Ok(self.whole_row(part)?.map_or(1, |source| source.columns.len()))).sum()
    }

    /// The table that `table.*` stands for, or that a name does if no column has it.
    pub(super) fn whole_row(&self, expr: &ast::Expr) -> Result<Option<&Source>> {
        let table = match &expr.kind {
            ExprKind::Columns(table) => table,
            ExprKind::Column(column)
                if column.table.is_none() && self.has_source(&column.name) && self.find_column(column)?.is_none() =>
            {
                &column.name
            }
            _ => return Ok(None),
        };
        // A check is kept as text, so this would come to mean other columns as the table is altered.
        if self.levels.last().is_some_and(|level| level.clause == CHECK) {
            return Err(Error::unsupported("a whole row in a check constraint").hint("Name its columns."));
        }
        Ok(Some(self.source(table)?.1))
    }

    /// A row, or a subquery, of `width` fields.
    pub(super) fn row(&mut self, expr: &ast::Expr, width: usize) -> Result<Vec<Expr>> {
        let fields = match &expr.kind {
            ExprKind::Subquery(query) => self.row_subquery(query, width),
            _ if width == self.width(expr)? && width > 0 => self.fields(expr),
            _ => Err(Error::invalid("unequal number of entries in row expressions")),
        };
        fields.map_err(|error| error.at(expr.position))
    }

    pub(super) fn comparison(&mut self, op: Comparison, [left, right]: &[ast::Expr; 2]) -> Result<Expr> {
        let width = self.width(left)?.max(self.width(right)?);
        let (left, right) = (self.row(left, width)?, self.row(right, width)?);
        self.compare_rows(compare_op(op), left, right)
    }

    pub(super) fn compare_rows(&mut self, op: CompareOp, left: Vec<Expr>, right: Vec<Expr>) -> Result<Expr> {
        let width = left.len();
        let right =
            right.into_iter().zip(&left).map(|(b, a)| self.with_clock(b, a.data_type)).collect::<Result<Vec<_>>>()?;
        let strict = match op {
            CompareOp::Lt | CompareOp::LtEq if width > 1 => CompareOp::Lt,
            CompareOp::Gt | CompareOp::GtEq if width > 1 => CompareOp::Gt,
            _ => {
                let terms = left.into_iter().zip(right).map(|(a, b)| Expr::compare(op, a, b)).collect::<Result<_>>()?;
                let any = matches!(op, CompareOp::NotEq | CompareOp::Distinct);
                return Ok(if any { Expr::or(terms) } else { Expr::and(terms) });
            }
        };
        // `(a, b) <= (x, y)` is `a < x OR a = x AND b <= y`.
        self.count_copies(&left, width)?;
        self.count_copies(&right, width)?;
        let (mut equal, mut terms) = (Vec::new(), Vec::new());
        for (field, (a, b)) in left.into_iter().zip(right).enumerate() {
            let decides = Expr::compare(if field + 1 == width { op } else { strict }, a.clone(), b.clone())?;
            terms.push(Expr::and(equal.iter().cloned().chain([decides]).collect()));
            equal.push(Expr::compare(CompareOp::Eq, a, b)?);
        }
        Ok(Expr::or(terms))
    }

    pub(super) fn between(&mut self, [value, low, high]: &[ast::Expr; 3], symmetric: bool) -> Result<Expr> {
        let width = self.width(value)?;
        let [value, low, high] = [self.row(value, width)?, self.row(low, width)?, self.row(high, width)?];
        let mut terms = Vec::new();
        for (low, high) in [(&low, &high), (&high, &low)].into_iter().take(1 + usize::from(symmetric)) {
            [&value, &value, low, high].into_iter().try_for_each(|row| self.count_copies(row, 1))?;
            let above = self.compare_rows(CompareOp::GtEq, value.clone(), low.clone())?;
            terms.push(Expr::and(vec![above, self.compare_rows(CompareOp::LtEq, value.clone(), high.clone())?]));
        }
        Ok(Expr::or(terms))
    }

    pub(super) fn quantified(&mut self, left: &ast::Expr, test: Test, all: bool, right: &Candidates) -> Result<Expr> {
        let left = self.fields(left)?;
        // `x < ALL s` is `NOT (x >= ANY s)`, in three-valued logic too.
        let test = match test {
            Test::Compare(op) if all => Probe::Compare(compare_op(op).negated()),
            Test::Compare(op) => Probe::Compare(compare_op(op)),
            Test::Match { function, negated } => Probe::Match { function, negated: negated != all },
        };
        let any = match right {
            Candidates::Query(query) => self.any(left, test, query)?,
            Candidates::Array(array) => self.any_element(left, test, array)?,
            Candidates::List(items) if left.len() == 1 => {
                let items = self.exprs(items)?;
                self.any_item(left, test, items)?
            }
            Candidates::List(items) => {
                self.count_copies(&left, items.len())?;
                let terms = items.iter().map(|item| {
                    let item = self.row(item, left.len())?;
                    self.probe(test, left.clone(), item)
                });
                Expr::or(terms.collect::<Result<_>>()?)
            }
        };
        Ok(if all { any.not() } else { any })
    }

    /// `left` is one field.
    pub(super) fn any_item(&mut self, mut left: Vec<Expr>, test: Probe, items: Vec<Expr>) -> Result<Expr> {
        if test == Probe::Compare(CompareOp::Eq) {
            // The constants share a copy, or two if their types differ.
            self.count_copies(&left, 2 + items.iter().filter(|item| item.as_literal().is_none()).count())?;
            return left.remove(0).in_list(items);
        }
        self.count_copies(&left, items.len())?;
        Ok(Expr::or(items.into_iter().map(|item| self.probe(test, left.clone(), vec![item])).collect::<Result<_>>()?))
    }

    pub(super) fn probe(&mut self, test: Probe, left: Vec<Expr>, right: Vec<Expr>) -> Result<Expr> {
        match test {
            Probe::Compare(op) => self.compare_rows(op, left, right),
            Probe::Match { function, negated } => {
                let matches = Expr::call(function, [left, right].concat())?.condition("ANY or ALL")?;
                Ok(if negated { matches.not() } else { matches })
            }
        }
    }
}

fn parts(expr: &ast::Expr) -> &[ast::Expr] {
    if let ExprKind::Row(fields) = &expr.kind { fields } else { std::slice::from_ref(expr) }
}

fn compare_op(op: Comparison) -> CompareOp {
    match op {
        Comparison::Eq => CompareOp::Eq,
        Comparison::NotEq => CompareOp::NotEq,
        Comparison::Lt => CompareOp::Lt,
        Comparison::LtEq => CompareOp::LtEq,
        Comparison::Gt => CompareOp::Gt,
        Comparison::GtEq => CompareOp::GtEq,
        Comparison::Distinct => CompareOp::Distinct,
        Comparison::NotDistinct => CompareOp::NotDistinct,
    }
}
