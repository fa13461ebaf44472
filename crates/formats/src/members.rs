//! The files of a table: which column of each fills which field, and the types that hold the values of all.

use std::sync::Arc;

use tuff_types::{DataType, Error, Field, Result};

use crate::file::{DataFile, FileColumn};
use crate::input::in_file;

pub struct Files {
    pub fields: Vec<Field>,
    pub members: Vec<Member>,
}

pub struct Member {
    pub file: Arc<dyn DataFile>,
    /// By field of the table. The fields that later files bring are left out.
    columns: Arc<[Option<usize>]>,
}

impl Member {
    /// Shares the list of the file before it, if they agree.
    fn new(file: Arc<dyn DataFile>, columns: Vec<Option<usize>>, before: Option<&Member>) -> Member {
        let same = before.map(|before| &before.columns).filter(|theirs| theirs[..] == columns);
        Member { file, columns: same.cloned().unwrap_or_else(|| columns.into()) }
    }

    /// The file's column for a field of the table, or `None` if its rows have NULL there.
    pub fn column(&self, field: usize) -> Option<usize> {
        *self.columns.get(field)?
    }
}

impl Files {
    /// The columns of all the files, in order of first appearance, each of a type that holds the values of all.
    pub fn by_name(files: Vec<Arc<dyn DataFile>>) -> Result<Files> {
        let mut fields: Vec<Field> = Vec::new();
        let mut members = Vec::new();
        for file in files {
            let mut columns = vec![None; fields.len()];
            for (number, column) in file.columns().iter().enumerate() {
                let free = |&place: &usize| columns[place].is_none();
                let named = |same: &dyn Fn(&str) -> bool| {
                    (number..fields.len())
                        .chain(0..number.min(fields.len()))
                        .filter(free)
                        .find(|&at| same(&fields[at].name))
                };
                let has_exactly = |name: &str| file.columns().iter().any(|other| other.name == name);
                let place = named(&|name| name == column.name)
                    .or_else(|| named(&|name| name.eq_ignore_ascii_case(&column.name) && !has_exactly(name)));
                match place {
                    Some(place) => {
                        fields[place].data_type = widen(&fields[place], column, &*file)?;
                        columns[place] = Some(number);
                    }
                    None => {
                        fields.push(Field::new(&column.name, column.data_type));
                        columns.push(Some(number));
                    }
                }
            }
            members.push(Member::new(file, columns, members.last()));
        }
        // A column of a text file that shows no value is of no type, until another file gives it one.
        fields
            .iter_mut()
            .filter(|field| field.data_type == DataType::Null)
            .for_each(|it| it.data_type = DataType::Text);
        Ok(Files { fields, members })
    }

    /// Columns are matched by name if the file has all the target's names, and otherwise by position, which no name may
    /// contradict.
    pub fn for_target(files: Vec<Arc<dyn DataFile>>, target: &[Field]) -> Result<Files> {
        let mut members = Vec::new();
        for file in files {
            let position = |same: &dyn Fn(&str) -> bool| file.columns().iter().position(|column| same(&column.name));
            let named = |field: &Field| {
                position(&|name| name == field.name)
                    .or_else(|| position(&|name| name.eq_ignore_ascii_case(&field.name)))
            };
            let mut columns: Vec<_> = target.iter().map(named).collect();
            if columns.contains(&None) {
                let (name, has, needs) = (file.name(), file.columns().len(), target.len());
                if has != needs {
                    return Err(Error::invalid(format!("\"{name}\" has {has} columns, but {needs} are to be filled"))
                        .hint("List the columns that the file has, as in COPY t (a, b) FROM 'file'."));
                }
                if let Some(moved) = (0..needs).find(|&at| columns[at].is_some_and(|column| column != at)) {
                    let lacking = &target[columns.iter().position(Option::is_none).expect("one is missing")].name;
                    let message = format!(
                        "\"{name}\" has no column \"{lacking}\", and has \"{}\" in another place",
                        target[moved].name
                    );
                    return Err(Error::invalid(message)
                        .hint("List the columns in the file's order, as in COPY t (b, a) FROM 'file'."));
                }
                columns = (0..needs).map(Some).collect();
            }
            members.push(Member::new(file, columns, members.last()));
        }
        Ok(Files { fields: target.to_vec(), members })
    }

    /// Why a field cannot be read, if it cannot. Whatever doubt there is about some text, it can be read as text.
    pub fn refusal(&self, field: usize) -> Option<Error> {
        let as_text = self.fields[field].data_type == DataType::Text;
        let mut holders = self.holders(field).filter(|(file, _)| !(as_text && file.is_text()));
        holders.find_map(|(file, column)| Some(in_file(file.name(), file.columns()[column].refusal.clone()?)))
    }

    pub fn rows(&self) -> f64 {
        self.members.iter().map(|member| member.file.rows()).sum()
    }

    /// The files that have a field, each with its column number for it.
    pub fn holders(&self, field: usize) -> impl Iterator<Item = (&dyn DataFile, usize)> {
        self.members.iter().filter_map(move |member| Some((&*member.file, member.column(field)?)))
    }
}

fn widen(field: &Field, column: &FileColumn, file: &dyn DataFile) -> Result<DataType> {
    match tuff_expr::common_type(field.data_type, column.data_type) {
        Some(common) => Ok(common),
        None if file.is_text() || column.refusal.is_some() => Ok(DataType::Text),
        None => Err(Error::invalid(format!(
            "column \"{}\" is {} in \"{}\", but {} in the files before it",
            field.name,
            column.data_type,
            file.name(),
            field.data_type
        ))),
    }
}
