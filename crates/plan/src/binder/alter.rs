//! `ALTER TABLE`. Each action is applied to a draft of the table, so that the next one is bound against its outcome.

use tuff_parser::ast::{self, ConstraintKind, Name};
use tuff_parser::{parse_expr, replace_names};
use tuff_types::{Error, Result};

use super::define::Draft;
use super::scope::{self, Mention};
use super::{Binder, fault};
use crate::*;

impl Binder<'_> {
    pub(super) fn alter_table(&mut self, table: &Name, changes: &[ast::Alteration]) -> Result<Vec<Alteration>> {
        let mut draft = Draft::of(&*self.stored_table(table)?);
        let mut steps = Vec::new();
        for change in changes {
            match change {
                ast::Alteration::AddColumn { column, if_not_exists: true, .. } if draft.has_column(&column.name) => {}
                ast::Alteration::AddColumn { column: written, constraints, .. } => {
                    let (mut column, fill) = self.add_column(&mut draft, written)?;
                    if fill.is_volatile() {
                        return Err(
                            Error::unsupported("adding a column with a volatile default").at(written.name.position)
                        );
                    }
                    column.not_null |= constraints.iter().any(|c| matches!(c.kind, ConstraintKind::PrimaryKey(_)));
                    steps.push(Alteration::AddColumn { column, fill });
                    for constraint in constraints {
                        steps.push(self.add_constraint(&mut draft, constraint)?);
                    }
                }
                ast::Alteration::AddConstraint(constraint) => steps.push(self.add_constraint(&mut draft, constraint)?),
                ast::Alteration::DropColumn { name, if_exists: true }
                    if scope::matches(draft.fields.iter().map(|field| field.name.as_str()), name).is_empty() => {}
                ast::Alteration::DropColumn { name, .. } => steps.extend(self.drop_column(&mut draft, name)?),
                ast::Alteration::RenameColumn { from, to } => steps.extend(self.rename_column(&mut draft, from, to)?),
                ast::Alteration::DropConstraint { name, if_exists } => match draft.drop_constraint(name) {
                    None if !if_exists => {
                        return Err(fault(
                            name,
                            format!("constraint {name} of table \"{}\" does not exist", draft.name),
                        ));
                    }
                    step => steps.extend(step),
                },
                ast::Alteration::SetDefault { name, default } => {
                    let column = draft.column_number(name)?;
                    default
                        .iter()
                        .try_for_each(|default| self.default(&default.expr, &draft.fields[column]).map(drop))?;
                    steps.push(Alteration::SetDefault {
                        column,
                        default: default.as_ref().map(|default| default.sql.clone()),
                    });
                }
                &ast::Alteration::SetNotNull { ref name, not_null } => {
                    let column = draft.column_number(name)?;
                    let is_key = |index: &Index| index.role == IndexRole::PrimaryKey && index.columns.contains(&column);
                    if !not_null && draft.indexes.iter().any(is_key) {
                        return Err(fault(name, format!("column {name} is in a primary key")));
                    }
                    steps.push(Alteration::SetNotNull { column, not_null });
                }
                ast::Alteration::Rename { to } => {
                    steps.extend([
                        self.rename_in_checks(&mut draft, None, to)?,
                        Alteration::Rename { name: to.text.clone() },
                    ]);
                    draft.name.clone_from(&to.text);
                }
            }
        }
        Ok(steps)
    }

    /// The checks and indexes that use the column go with it.
    fn drop_column(&mut self, draft: &mut Draft, name: &Name) -> Result<[Alteration; 2]> {
        let column = draft.column_number(name)?;
        self.refuse_if_in_view("drop", &draft.name, &draft.fields[column].name)?;
        if draft.fields.len() == 1 {
            return Err(fault(name, "the only column of a table cannot be dropped"));
        }
        for check in std::mem::take(&mut draft.checks) {
            if self.mentions(draft, &check)?.iter().all(|mention| mention.column.index() != column) {
                draft.checks.push(check);
            }
        }
        draft.fields.remove(column);
        draft.indexes.retain(|index| !index.columns.contains(&column));
        draft.indexes.iter_mut().flat_map(|index| &mut index.columns).for_each(|c| *c -= usize::from(*c > column));
        Ok([Alteration::SetChecks(draft.checks.clone()), Alteration::DropColumn { column }])
    }

    fn rename_column(&mut self, draft: &mut Draft, from: &Name, to: &Name) -> Result<[Alteration; 2]> {
        let column = draft.column_number(from)?;
        draft.refuse_taken(to)?;
        self.refuse_if_in_view("rename", &draft.name, &draft.fields[column].name)?;
        let checks = self.rename_in_checks(draft, Some(column), to)?;
        draft.fields[column].name.clone_from(&to.text);
        Ok([checks, Alteration::RenameColumn { column, name: to.text.clone() }])
    }

    /// Renames a column, or without one the table, in the text of the checks.
    fn rename_in_checks(&mut self, draft: &mut Draft, column: Option<usize>, to: &Name) -> Result<Alteration> {
        for check in std::mem::take(&mut draft.checks) {
            let places = self.mentions(draft, &check)?.into_iter().filter_map(|mention| match column {
                Some(column) => (mention.column.index() == column).then_some(mention.position),
                None => mention.table,
            });
            let sql = replace_names(&check.sql, &places.map(|place| (place, to.text.as_str())).collect::<Vec<_>>())?;
            draft.checks.push(Check { sql, ..check });
        }
        Ok(Alteration::SetChecks(draft.checks.clone()))
    }

    /// The check with its columns spelt as the table spells them. A name that matched only by ignoring case could be
    /// taken over by a later column.
    pub(super) fn spelt_exactly(&mut self, draft: &Draft, check: Check) -> Result<Check> {
        let mentions = self.mentions(draft, &check)?.into_iter();
        let names = mentions.map(|mention| (mention.position, draft.fields[mention.column.index()].name.as_str()));
        let loose: Vec<_> =
            names.filter(|(_, name)| name.contains(|c: char| c.is_uppercase() || !c.is_ascii())).collect();
        Ok(Check { sql: replace_names(&check.sql, &loose)?, ..check })
    }

    /// Where the text of `check` names columns.
    fn mentions(&mut self, draft: &Draft, check: &Check) -> Result<Vec<Mention>> {
        self.in_isolation(&format!("the constraint \"{}\"", check.name), |binder| {
            binder.check(&parse_expr(&check.sql)?, &draft.name, &draft.fields)?;
            Ok(std::mem::take(&mut binder.level().mentions))
        })
    }
}
