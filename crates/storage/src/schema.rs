//! What a user has declared: tables with their constraints and indexes, and views. Expressions are kept as SQL text.

use tuff_types::{DataType, Field};

use crate::codec::{Put, Reader};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableDef {
    pub name: String,
    pub columns: Vec<ColumnDef>,
    pub checks: Vec<CheckDef>,
    pub indexes: Vec<IndexDef>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnDef {
    pub name: String,
    pub data_type: DataType,
    pub not_null: bool,
    pub default: Option<String>,
    /// The `n` of `VARCHAR(n)`, `TIME(n)` or `TIMESTAMP(n)`.
    pub max_length: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CheckDef {
    pub name: String,
    pub sql: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexDef {
    pub name: String,
    pub columns: Vec<usize>,
    pub kind: IndexKind,
    pub role: IndexRole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexKind {
    BTree,
    Hash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexRole {
    Plain,
    Unique,
    PrimaryKey,
}

/// A kind and a role are stored as their places here, so new ones go at the end.
const KINDS: [IndexKind; 2] = [IndexKind::BTree, IndexKind::Hash];
const ROLES: [IndexRole; 3] = [IndexRole::Plain, IndexRole::Unique, IndexRole::PrimaryKey];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ViewDef {
    pub name: String,
    pub sql: String,
    pub columns: Vec<String>,
    /// The tables and views that the query names.
    pub uses: Vec<String>,
    /// For each of `uses`, the columns that it had when the view was made.
    pub sees: Vec<Vec<String>>,
}

impl TableDef {
    /// A table without constraints.
    pub fn new(name: impl Into<String>, fields: &[Field]) -> TableDef {
        let column = |field: &Field| ColumnDef {
            name: field.name.clone(),
            data_type: field.data_type,
            not_null: false,
            default: None,
            max_length: None,
        };
        TableDef {
            name: name.into(),
            columns: fields.iter().map(column).collect(),
            checks: Vec::new(),
            indexes: Vec::new(),
        }
    }

    pub fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| Field::new(&column.name, column.data_type)).collect()
    }

    /// The number of the index with this name.
    pub fn index(&self, name: &str) -> Option<usize> {
        self.indexes.iter().position(|index| index.name == name)
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.put_bytes(self.name.as_bytes());
        out.put_list(&self.columns, |out, column| {
            out.put_bytes(column.name.as_bytes());
            out.put_type(column.data_type);
            out.put(column.not_null);
            out.put_list(column.default.as_slice(), |out, sql| out.put_bytes(sql.as_bytes()));
            out.put_list(column.max_length.as_slice(), |out, &length| out.put(length));
        });
        out.put_list(&self.checks, |out, check| {
            out.put_bytes(check.name.as_bytes());
            out.put_bytes(check.sql.as_bytes());
        });
        out.put_list(&self.indexes, |out, index| {
            out.put_bytes(index.name.as_bytes());
            out.put_list(&index.columns, |out, &column| out.put_len(column));
            out.put_choice(&KINDS, index.kind);
            out.put_choice(&ROLES, index.role);
        });
    }

    pub(crate) fn read(reader: &mut Reader) -> Option<TableDef> {
        let name = reader.text()?;
        let columns = reader.list(|reader| {
            let (name, data_type, not_null) = (reader.text()?, reader.data_type()?, reader.flag()?);
            let (default, max_length) = (reader.list(Reader::text)?.pop(), reader.list(Reader::number)?.pop());
            Some(ColumnDef { name, data_type, not_null, default, max_length })
        })?;
        let checks = reader.list(|reader| Some(CheckDef { name: reader.text()?, sql: reader.text()? }))?;
        let indexes = reader.list(|reader| {
            Some(IndexDef {
                name: reader.text()?,
                columns: reader.list(|reader| reader.number().filter(|&column| column < columns.len()))?,
                kind: reader.choice(&KINDS)?,
                role: reader.choice(&ROLES)?,
            })
        })?;
        Some(TableDef { name, columns, checks, indexes })
    }
}

impl IndexDef {
    pub fn is_unique(&self) -> bool {
        self.role != IndexRole::Plain
    }
}

impl ViewDef {
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.put_bytes(self.name.as_bytes());
        out.put_bytes(self.sql.as_bytes());
        let put_names =
            |out: &mut Vec<u8>, names: &Vec<String>| out.put_list(names, |out, name| out.put_bytes(name.as_bytes()));
        put_names(out, &self.columns);
        put_names(out, &self.uses);
        out.put_list(&self.sees, put_names);
    }

    pub(crate) fn read(reader: &mut Reader) -> Option<ViewDef> {
        Some(ViewDef {
            name: reader.text()?,
            sql: reader.text()?,
            columns: reader.list(Reader::text)?,
            uses: reader.list(Reader::text)?,
            sees: reader.list(|reader| reader.list(Reader::text))?,
        })
    }
}
