//! The orders that rows are known to come in.

use tuff_expr::ColumnId;

use super::node::SortTerm;

/// One step of an order.
#[derive(Clone, Debug)]
pub(super) struct Step {
    /// Columns that hold equal values, such as the two keys of an inner join.
    pub columns: Vec<ColumnId>,
    pub descending: bool,
    /// `None` if there are no NULLs.
    pub nulls_first: Option<bool>,
}

/// Rows may be in several orders at once, as those of a table with two ascending columns are.
#[derive(Clone, Debug, Default)]
pub(super) struct Orders(pub Vec<Vec<Step>>);

impl Step {
    fn gives(&self, term: &SortTerm) -> bool {
        self.columns.contains(&term.column)
            && self.descending == term.descending
            && self.nulls_first.is_none_or(|first| first == term.nulls_first)
    }
}

impl Orders {
    pub fn of(terms: &[SortTerm]) -> Orders {
        let step = |term: &SortTerm| Step {
            columns: vec![term.column],
            descending: term.descending,
            nulls_first: Some(term.nulls_first),
        };
        Orders(vec![terms.iter().map(step).collect()])
    }

    pub fn satisfy(&self, terms: &[SortTerm]) -> bool {
        let gives = |order: &Vec<Step>| {
            order.len() >= terms.len() && order.iter().zip(terms).all(|(step, term)| step.gives(term))
        };
        terms.is_empty() || self.0.iter().any(gives)
    }

    /// An order of all `columns` that the rows have, in whichever sequence and directions.
    pub fn grouping(&self, columns: &[ColumnId]) -> Option<Vec<SortTerm>> {
        self.0.iter().find_map(|order| {
            let (mut left, mut terms, mut steps) = (columns.to_vec(), Vec::new(), order.iter());
            while !left.is_empty() {
                let (step, before) = (steps.next()?, terms.len());
                let (descending, nulls_first) = (step.descending, step.nulls_first.unwrap_or(false));
                let found = left.extract_if(.., |column| step.columns.contains(column));
                terms.extend(found.map(|column| SortTerm { column, descending, nulls_first }));
                if terms.len() == before {
                    return None;
                }
            }
            Some(terms)
        })
    }

    /// The orders under new names, each as far as its columns are still there.
    pub fn renamed(self, names: impl Fn(ColumnId) -> Vec<ColumnId>) -> Orders {
        let rename =
            |step: Step| Step { columns: step.columns.iter().flat_map(|&column| names(column)).collect(), ..step };
        let kept = |order: Vec<Step>| {
            order.into_iter().map(rename).take_while(|step| !step.columns.is_empty()).collect::<Vec<_>>()
        };
        Orders(self.0.into_iter().map(kept).filter(|order| !order.is_empty()).collect())
    }
}
