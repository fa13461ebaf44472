//! `CREATE`, `DROP`, `ALTER TABLE`, `TRUNCATE`, and the maintenance statements.

use tuff_expr::Expr;
use tuff_expr::scan::ScanRequest;
use tuff_plan::{Alteration, Check, ColumnDefinition, CreateTable, Existing, Index, ObjectKind, Statement, View};
use tuff_storage::{CheckDef, ColumnDef, Editor, IndexDef, IndexKind, IndexRole, Snapshot, TableDef, ViewDef};
use tuff_types::{Bytes, Column, Error, ErrorKind, Result};

use super::admit::{admit, fitted};
use super::rows::{Rows, next};
use super::{Job, Outcome};

fn column_def(column: &ColumnDefinition) -> ColumnDef {
    let ColumnDefinition { field, not_null, default, max_length } = column.clone();
    ColumnDef { name: field.name, data_type: field.data_type, not_null, default, max_length }
}

fn check_def(check: &Check) -> CheckDef {
    CheckDef { name: check.name.clone(), sql: check.sql.clone() }
}

/// A B+tree is read either way, so the directions of the keys make no difference to what is stored.
fn index_def(index: &Index) -> IndexDef {
    let kind = if index.kind == tuff_plan::IndexKind::Hash { IndexKind::Hash } else { IndexKind::BTree };
    let role = match index.role {
        tuff_plan::IndexRole::Plain => IndexRole::Plain,
        tuff_plan::IndexRole::Unique => IndexRole::Unique,
        tuff_plan::IndexRole::PrimaryKey => IndexRole::PrimaryKey,
    };
    IndexDef { name: index.name.clone(), columns: index.columns.clone(), kind, role }
}

fn kind_of(snapshot: &Snapshot, name: &str) -> Option<ObjectKind> {
    let table = snapshot.table(name).map(|_| ObjectKind::Table);
    table
        .or_else(|| snapshot.view(name).map(|_| ObjectKind::View))
        .or_else(|| snapshot.table_of_index(name).map(|_| ObjectKind::Index))
}

fn noun(kind: ObjectKind) -> &'static str {
    match kind {
        ObjectKind::Table => "table",
        ObjectKind::View => "view",
        ObjectKind::Index => "index",
    }
}

impl Job<'_> {
    pub(super) fn create_table(&mut self, create: &CreateTable, rows: Rows) -> Result<Outcome> {
        let CreateTable { name, columns, checks, indexes, query, existing } = create;
        if !self.make_way(ObjectKind::Table, name, *existing)? {
            return Ok(Outcome::default());
        }
        let mut def = TableDef {
            name: name.clone(),
            columns: columns.iter().map(column_def).collect(),
            checks: checks.iter().map(check_def).collect(),
            indexes: indexes.iter().map(index_def).collect(),
        };
        let snapshot = self.transaction.snapshot()?;
        def.indexes.iter_mut().for_each(|index| index.name = unused_name(&snapshot, &index.name));
        self.transaction.create_table(def)?;
        let fill = |editor: &mut Editor| {
            editor.append(&mut |editor| next(rows)?.map(|batch| admit(editor.def(), &[], batch)).transpose())
        };
        let changed = query.as_ref().map(|_| self.transaction.edit(name, self.resources, fill)).transpose()?;
        Ok(Outcome { changed, returning: None })
    }

    /// Whether to go on and create `name`. Something of another kind is left for the attempt to fail on.
    fn make_way(&mut self, kind: ObjectKind, name: &str, existing: Existing) -> Result<bool> {
        match (kind_of(&self.transaction.snapshot()?, name), existing) {
            (Some(_), Existing::Keep) => Ok(false),
            (Some(found), Existing::Replace) if found == kind => self.drop_one(kind, name).map(|()| true),
            _ => Ok(true),
        }
    }

    pub(super) fn define(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::CreateView { name, view, existing } => {
                let View { columns, sql, uses, sees } = view.clone();
                let view = ViewDef { name: name.clone(), sql, columns, uses, sees };
                if self.make_way(ObjectKind::View, name, *existing)? {
                    self.transaction.create_view(view)
                } else {
                    Ok(())
                }
            }
            Statement::CreateIndex { table, index, existing } => {
                match self.make_way(ObjectKind::Index, &index.name, *existing)? {
                    true => self.transaction.create_index(table, index_def(index), self.resources),
                    false => Ok(()),
                }
            }
            Statement::Drop { kind, names, if_exists, cascade } => self.drop_all(*kind, names, *if_exists, *cascade),
            Statement::AlterTable { table, changes } => changes.iter().try_for_each(|change| self.alter(table, change)),
            Statement::Truncate { tables } => self.edit_each(tables, |editor| editor.truncate()),
            Statement::Analyze { tables } => self.edit_each(tables, |editor| editor.analyze()),
            // Rewriting a table gathers its statistics anew, with or without `ANALYZE`.
            Statement::Vacuum { tables, analyze: _ } => {
                let tables = self.named_or_all(tables)?;
                self.transaction.vacuum(&tables, self.resources)
            }
            Statement::Cluster { table, index } => self.cluster(table, index.as_deref()),
            Statement::Nothing => Ok(()),
            _ => unreachable!("the statement writes nothing"),
        }
    }

    fn named_or_all(&mut self, names: &[String]) -> Result<Vec<String>> {
        let tables = match names {
            [] => self.transaction.snapshot()?.tables(),
            _ => names.iter().map(|name| self.table(name)).collect::<Result<_>>()?,
        };
        Ok(tables.iter().map(|table| table.name().to_owned()).collect())
    }

    fn edit_each(&mut self, tables: &[String], work: impl Fn(&mut Editor) -> Result<()>) -> Result<()> {
        self.named_or_all(tables)?.iter().try_for_each(|table| self.transaction.edit(table, self.resources, &work))
    }

    fn cluster(&mut self, name: &str, index: Option<&str>) -> Result<()> {
        let table = self.table(name)?;
        let order = index.map_or_else(|| table.clustered_on(), |index| table.def().index(index));
        let order = order.ok_or_else(|| match index {
            Some(index) => Error::invalid(format!("index \"{index}\" for table \"{name}\" does not exist")),
            None => Error::invalid(format!("there is no previously clustered index for table \"{name}\"")),
        })?;
        self.transaction.edit(name, self.resources, |editor| editor.rewrite(Some(order)))
    }

    fn drop_all(&mut self, kind: ObjectKind, names: &[String], if_exists: bool, cascade: bool) -> Result<()> {
        let snapshot = self.transaction.snapshot()?;
        let mut doomed: Vec<(ObjectKind, String)> = Vec::new();
        for name in names {
            match kind_of(&snapshot, name) {
                Some(found) if found != kind => {
                    return Err(Error::invalid(format!(
                        "\"{name}\" is not a{} {}",
                        if kind == ObjectKind::Index { "n" } else { "" },
                        noun(kind)
                    ))
                    .hint(format!("Use DROP {}.", noun(found).to_uppercase())));
                }
                Some(_) if doomed.iter().all(|(_, other)| other != name) => doomed.push((kind, name.clone())),
                None if !if_exists => return Err(Error::invalid(format!("{} \"{name}\" does not exist", noun(kind)))),
                _ => {}
            }
        }
        let views = snapshot.views();
        while let Some((view, used)) = views.iter().find_map(|view| {
            let is_doomed = |name: &String| doomed.iter().any(|(_, doomed)| doomed == name);
            Some((view, view.uses.iter().find(|used| is_doomed(used) && !is_doomed(&view.name))?))
        }) {
            if !cascade {
                return Err(Error::invalid(format!(
                    "cannot drop {} {used} because view {} depends on it",
                    noun(kind),
                    view.name
                ))
                .hint("Use DROP ... CASCADE to drop the view too."));
            }
            doomed.push((ObjectKind::View, view.name.clone()));
        }
        doomed.iter().try_for_each(|(kind, name)| self.drop_one(*kind, name))
    }

    fn drop_one(&mut self, kind: ObjectKind, name: &str) -> Result<()> {
        if kind != ObjectKind::Index {
            return self.transaction.drop_relation(name);
        }
        let table = self.transaction.snapshot()?.table_of_index(name).expect("the index was found");
        let index = table.def().index(name).expect("the index was found");
        self.transaction.edit(table.name(), self.resources, |editor| editor.drop_index(index))
    }

    fn alter(&mut self, table: &str, change: &Alteration) -> Result<()> {
        match change {
            Alteration::Rename { name } => {
                // A view is kept as text, which would go on naming the old table.
                if let Some(view) =
                    self.transaction.snapshot()?.views().iter().find(|view| view.uses.iter().any(|used| used == table))
                {
                    return Err(Error::invalid(format!(
                        "cannot rename table {table} because view {} depends on it",
                        view.name
                    )));
                }
                return self.transaction.rename(table, name);
            }
            Alteration::AddIndex(index) => {
                let name = unused_name(&self.transaction.snapshot()?, &index.name);
                return self.transaction.create_index(table, IndexDef { name, ..index_def(index) }, self.resources);
            }
            Alteration::AddCheck { check, condition } => self.verify(table, &check.name, condition)?,
            _ => {}
        }
        self.transaction.edit(table, self.resources, |editor| {
            match change {
                Alteration::AddColumn { column, fill } => {
                    let fill = Column::constant(fill.eval_constant()?, 1);
                    let fill = fitted(fill, &column_def(column))?;
                    editor.add_column(column_def(column), fill.value(0))?;
                }
                Alteration::DropIndex { name } => {
                    editor.def().index(name).map_or(Ok(()), |index| editor.drop_index(index))?
                }
                Alteration::SetDefault { column, default } => editor.set_default(*column, default.clone()),
                Alteration::SetNotNull { column, not_null } => editor.set_not_null(*column, *not_null)?,
                Alteration::DropColumn { column } => editor.drop_column(*column)?,
                Alteration::RenameColumn { column, name } => editor.rename_column(*column, name.clone()),
                Alteration::AddCheck { check, .. } => {
                    editor.set_checks([&editor.def().checks[..], &[check_def(check)]].concat())
                }
                Alteration::SetChecks(checks) => editor.set_checks(checks.iter().map(check_def).collect()),
                Alteration::Rename { .. } | Alteration::AddIndex(_) => unreachable!("done above"),
            }
            Ok(())
        })
    }

    /// Looks for a row that a new check is false for.
    fn verify(&mut self, table: &str, check: &str, condition: &Expr) -> Result<()> {
        let request = ScanRequest {
            columns: Vec::new(),
            filters: vec![Expr::not(condition.clone())],
            sieves: Vec::new(),
            memory: Bytes(0),
        };
        let source = self.table(table)?.scan(request, self.resources.workspace)?;
        match next(&mut tuff_storage::batches(source))? {
            None => Ok(()),
            Some(_) => {
                let message = format!("check constraint \"{check}\" of relation \"{table}\" is violated by some row");
                Err(Error::new(ErrorKind::Constraint, message))
            }
        }
    }
}

/// The index of a constraint is named after its table. A table that was renamed keeps such names, so they may be taken.
fn unused_name(snapshot: &Snapshot, name: &str) -> String {
    let numbered = (1..).map(|number| format!("{name}{number}"));
    std::iter::once(name.to_owned())
        .chain(numbered)
        .find(|name| kind_of(snapshot, name).is_none())
        .expect("some number is free")
}
