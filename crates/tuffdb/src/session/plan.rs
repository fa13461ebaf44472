//! Binds and optimizes a statement, unless the plan from its last run still holds.

use std::sync::Arc;

use tuff_buffer::Workspace;
use tuff_exec::catalog::SnapshotCatalog;
use tuff_optimizer::{Options, PhysicalPlan, optimize};
use tuff_plan::{Bound, Statement, bind};
use tuff_storage::Snapshot;
use tuff_types::text::{decimal_type_of, parse_value};
use tuff_types::{DataType, Error, Result, Value};

use super::{Request, Session};
use crate::{Column, stack};

/// A value given for a parameter.
type Argument = (Value, DataType);

/// Holds no snapshot or memory, so it can be kept for any time.
pub struct Planned {
    pub statement: Statement,
    /// Of [`Statement::query`].
    pub physical: Option<Arc<PhysicalPlan>>,
    /// Of the rows that a query or a `RETURNING` gives.
    pub columns: Option<Arc<[Column]>>,
    /// Of all the text that was bound: the statement's, and that of views, defaults and checks.
    pub length: usize,
    parameters: Vec<DataType>,

    // What it was made from.
    given: Vec<DataType>,
    options: Options,
    schema_version: u64,
    version: u64,
}

impl Request<'_> {
    /// The plan of the statement's last run, if that had arguments of these types.
    pub(super) fn kept_plan(&self) -> Option<Arc<Planned>> {
        let fits = |((_, now), then): (&Argument, &DataType)| now == then || *now == DataType::Null;
        let kept = self.statement.planned().lock().clone()?;
        (kept.given.len() == self.arguments.len() && self.arguments.iter().zip(&kept.given).all(fits)).then_some(kept)
    }

    fn bind(&self, catalog: &SnapshotCatalog) -> Result<Bound> {
        // Text is untyped, as a quoted literal is, so the binder is first asked what each place needs.
        let untyped = |&(_, given): &Argument| if given == DataType::Text { DataType::Null } else { given };
        let bound = bind(self.statement.tree(), catalog, &self.arguments.iter().map(untyped).collect::<Vec<_>>())?;
        if bound.parameters.len() != self.arguments.len() {
            let (wanted, given) = (bound.parameters.len(), self.arguments.len());
            return Err(Error::invalid(format!("the statement takes {wanted} parameters, but was given {given}")));
        }
        let types: Vec<_> = self.arguments.iter().zip(&bound.parameters).map(type_for).collect();
        if types == bound.parameters { Ok(bound) } else { bind(self.statement.tree(), catalog, &types) }
    }
}

/// Text stays text where any type would do. As a decimal it keeps all its digits, so that `price > '1.005'` is not
/// rounded to the scale of the column.
fn type_for((argument, &needed): (&Argument, &DataType)) -> DataType {
    match (argument, needed) {
        ((_, DataType::Text), DataType::Null) => DataType::Text,
        ((Value::Bytes(text), DataType::Text), DataType::Decimal { .. }) => decimal_type_of(text).unwrap_or(needed),
        _ => needed,
    }
}

impl Session {
    pub(super) fn plan(&self, request: &Request, snapshot: &Snapshot, workspace: &Workspace) -> Result<Arc<Planned>> {
        let options = self.settings.for_optimizer(workspace);
        if let Some(kept) = request.kept_plan().filter(|kept| kept.holds_on(snapshot, &options)) {
            return Ok(kept);
        }
        let catalog = SnapshotCatalog::new(snapshot.clone(), workspace.clone(), request.feed.clone(), self.began);
        let views: usize = snapshot.views().iter().map(|view| view.sql.len()).sum();
        stack::with_room(request.statement.length() + views, || {
            let Bound { statement, parameters, reads_clock } = request.bind(&catalog)?;
            let planned = Arc::new(Planned {
                physical: optimized(&statement, &options)?,
                columns: columns(&statement),
                statement,
                length: request.statement.length() + catalog.sql_length(),
                parameters,
                given: request.arguments.iter().map(|&(_, given)| given).collect(),
                options,
                schema_version: snapshot.schema_version(),
                version: snapshot.version(),
            });
            let reusable = !reads_clock && !catalog.looked_outside() && !planned.is_tied_to_its_arguments();
            *request.statement.planned().lock() = reusable.then(|| Arc::clone(&planned));
            Ok(planned)
        })
    }
}

fn optimized(statement: &Statement, options: &Options) -> Result<Option<Arc<PhysicalPlan>>> {
    let statement = if let Statement::Explain { statement, .. } = statement { statement } else { statement };
    let plan = statement.query().map(|query| optimize(query.plan.clone(), &mut query.ids.clone(), options));
    Ok(plan.transpose()?.map(Arc::new))
}

fn columns(statement: &Statement) -> Option<Arc<[Column]>> {
    match statement {
        Statement::Query(query) => Some(Column::list(query.fields())),
        other => Some(Column::list(other.returning()?.fields())),
    }
}

impl Planned {
    /// Whether it reads no rows, and these are the definitions that it was bound to.
    pub fn needs_only(&self, schema_version: u64) -> bool {
        self.physical.is_none() && self.schema_version == schema_version
    }

    /// The optimizer relies on exact statistics, so its plans hold for one version of the data only. The memory may
    /// differ a little: it varies with what other connections are doing, and operators adapt.
    fn holds_on(&self, snapshot: &Snapshot, options: &Options) -> bool {
        let (then, now) = (self.options.memory, options.memory);
        let same_options =
            Options { memory: now, ..self.options.clone() } == *options && then.max(now).0 / 2 < then.min(now).0;
        self.needs_only(snapshot.schema_version()) || (self.version == snapshot.version() && same_options)
    }

    /// See [`type_for`].
    fn is_tied_to_its_arguments(&self) -> bool {
        self.given.iter().zip(&self.parameters).any(|types| matches!(types, (DataType::Text, DataType::Decimal { .. })))
    }

    /// The arguments, each as a value of its parameter's type.
    pub fn values(&self, arguments: Vec<Argument>) -> Result<Vec<Value>> {
        let value = |(argument, &wanted): (Argument, &DataType)| match argument {
            (Value::Bytes(text), DataType::Text) if wanted != DataType::Text => parse_value(&text, wanted),
            (value, _) => Ok(value),
        };
        arguments.into_iter().zip(&self.parameters).map(value).collect()
    }
}
