//! Expressions as SQL-like text, for `EXPLAIN`.

use tuff_types::{DataType, Value};

use crate::{
    AggregateCall, AggregateFunction, CastMode, ColumnId, Expr, FrameBound, FrameExclusion, FrameUnits, Op, SortKey,
    WindowCall, WindowFrame, WindowFunction,
};

type Names<'a> = &'a dyn Fn(ColumnId) -> String;

/// A longer `IN` list is cut short.
const SHOWN_VALUES: usize = 10;

impl Expr {
    pub fn display(&self, names: Names) -> String {
        let operand = |index: usize| self.args[index].operand(self, names);
        let operands = || (0..self.args.len()).map(operand).collect::<Vec<_>>();
        match &self.op {
            Op::Column(id) => names(*id),
            Op::Literal(value) => literal(value, self.data_type),
            Op::Parameter(number) => format!("${}", number + 1),
            Op::And => operands().join(" AND "),
            Op::Or => operands().join(" OR "),
            Op::Not if self.args[0].op == Op::IsNull => {
                format!("{} IS NOT NULL", self.args[0].args[0].operand(&self.args[0], names))
            }
            Op::Not => format!("NOT {}", operand(0)),
            Op::Compare(op) => operands().join(&format!(" {} ", op.symbol())),
            Op::IsNull => format!("{} IS NULL", operand(0)),
            Op::InSet(set) => {
                let values = set.values().iter().chain(set.has_null().then_some(&Value::Null));
                let mut shown: Vec<_> =
                    values.take(SHOWN_VALUES + 1).map(|value| literal(value, self.args[0].data_type)).collect();
                if let Some(last) = shown.get_mut(SHOWN_VALUES) {
                    *last = "...".into();
                }
                format!("{} IN ({})", operand(0), shown.join(", "))
            }
            Op::Case => {
                let branch = |branch: &[Expr]| match branch {
                    [when, then] => format!("WHEN {} THEN {} ", when.display(names), then.display(names)),
                    otherwise => format!("ELSE {} ", otherwise[0].display(names)),
                };
                format!("CASE {}END", self.args.chunks(2).map(branch).collect::<String>())
            }
            Op::Attempt => format!("attempt({})", list(&self.args, names)),
            Op::Coalesce => format!("coalesce({})", list(&self.args, names)),
            Op::Cast(CastMode::Try) => format!("try_cast({} AS {})", self.args[0].display(names), self.data_type),
            Op::Cast(_) => format!("{}::{}", operand(0), self.data_type),
            Op::Key => self.args[0].display(names),
            Op::Call(function) if !function.is_operator() => {
                format!("{}({})", function.name(), list(&self.args, names))
            }
            Op::Call(function) if self.args.len() == 1 => format!("{}{}", function.name(), operand(0)),
            Op::Call(function) => operands().join(&format!(" {} ", function.name())),
        }
    }

    fn operand(&self, parent: &Expr, names: Names) -> String {
        let text = self.display(names);
        if self.precedence() <= parent.precedence() && self.precedence() < u8::MAX { format!("({text})") } else { text }
    }

    fn precedence(&self) -> u8 {
        match &self.op {
            Op::And | Op::Or => 0,
            Op::Not => 1,
            Op::Compare(_) | Op::IsNull | Op::InSet(_) => 2,
            Op::Call(function) if function.is_operator() => 3,
            Op::Key => self.args[0].precedence(),
            _ => u8::MAX,
        }
    }
}

fn literal(value: &Value, data_type: DataType) -> String {
    let text = value.display(data_type);
    let bare = value.is_null() || data_type.is_numeric() || data_type == DataType::Boolean;
    if bare { text } else { format!("'{}'", text.replace('\'', "''")) }
}

fn list(exprs: &[Expr], names: Names) -> String {
    exprs.iter().map(|expr| expr.display(names)).collect::<Vec<_>>().join(", ")
}

fn filter(filter: &Option<Expr>, names: Names) -> String {
    filter.as_ref().map(|filter| format!(" FILTER (WHERE {})", filter.display(names))).unwrap_or_default()
}

impl SortKey {
    pub fn display(&self, names: Names) -> String {
        let suffix = match (self.descending, self.nulls_first) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, true) => " DESC",
            (true, false) => " DESC NULLS LAST",
        };
        self.expr.display(names) + suffix
    }
}

impl AggregateCall {
    pub fn display(&self, names: Names) -> String {
        let mut inside =
            if self.function == AggregateFunction::CountStar { "*".into() } else { list(&self.args, names) };
        if self.distinct {
            inside.insert_str(0, "DISTINCT ");
        }
        if !self.order.is_empty() {
            inside += if self.function.is_holistic() { ") WITHIN GROUP (ORDER BY " } else { " ORDER BY " };
            inside += &self.order.iter().map(|key| key.display(names)).collect::<Vec<_>>().join(", ");
        }
        format!("{}({inside}){}", self.function.name(), filter(&self.filter, names))
    }
}

impl WindowCall {
    pub fn display(&self, names: Names) -> String {
        let is_star = self.function == WindowFunction::Aggregate(AggregateFunction::CountStar);
        let args = if is_star { "*".into() } else { list(&self.args, names) };
        let call = format!("{}({args}){}", self.function.name(), filter(&self.filter, names));
        if self.frame == WindowFrame::default() {
            return call;
        }
        let bound = |bound: &FrameBound| match bound {
            FrameBound::UnboundedPreceding => "UNBOUNDED PRECEDING".into(),
            FrameBound::Preceding(offset) => offset.display(names) + " PRECEDING",
            FrameBound::CurrentRow => "CURRENT ROW".into(),
            FrameBound::Following(offset) => offset.display(names) + " FOLLOWING",
            FrameBound::UnboundedFollowing => "UNBOUNDED FOLLOWING".into(),
        };
        let units = match self.frame.units {
            FrameUnits::Rows => "ROWS",
            FrameUnits::Range => "RANGE",
            FrameUnits::Groups => "GROUPS",
        };
        let exclude = match self.frame.exclude {
            FrameExclusion::NoOthers => "",
            FrameExclusion::CurrentRow => " EXCLUDE CURRENT ROW",
            FrameExclusion::Group => " EXCLUDE GROUP",
            FrameExclusion::Ties => " EXCLUDE TIES",
        };
        format!("{call} {units} BETWEEN {} AND {}{exclude}", bound(&self.frame.start), bound(&self.frame.end))
    }
}
