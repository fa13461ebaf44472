//! One file, or several with their columns matched by name, as a table.

use std::fmt;
use std::sync::{Arc, OnceLock};

use tuff_buffer::Workspace;
use tuff_expr::scan::{ScanRequest, Source};
use tuff_expr::stats::ColumnStats;
use tuff_types::{Batch, Bytes, DataType, Error, ErrorKind, Field, Result, Rows};

use crate::file::{DataFile, FileColumn, Means};
use crate::input::in_file;
use crate::open::{Opening, open_all};
use crate::options::{FileSpec, Options};
use crate::sample::Sampler;
use crate::{paths, scan};

pub struct FileTable {
    name: String,
    files: Arc<Files>,
    sampler: Sampler,
    stats: Vec<OnceLock<Option<ColumnStats>>>,
}

pub(crate) struct Files {
    pub fields: Vec<Field>,
    pub members: Vec<Member>,
}

pub(crate) struct Member {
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

impl FileTable {
    /// Reads enough of each file to know its columns. `target` is empty, or the columns that `COPY FROM` fills, which
    /// then are the table's fields.
    pub fn open(spec: FileSpec, target: &[Field], workspace: &Workspace) -> Result<FileTable> {
        let means = Means::new(workspace);
        let paths = paths::expand(spec.path)?;
        let (named, options): (Vec<_>, Vec<_>) = spec.options.iter().cloned().partition(|(name, _)| name == "columns");
        let named = Options::new(&named).fields(&["columns"])?;
        if !named.is_empty() && !target.is_empty() {
            return Err(Error::invalid("COPY takes its columns from the table, not from the option columns"));
        }
        let target = if named.is_empty() { target } else { &named };
        let opening = Opening { options, target: target.to_vec(), files: paths.len(), means: means.clone() };
        let files = open_all(spec, paths, opening)?;
        let files =
            Arc::new(if target.is_empty() { Files::by_name(files)? } else { Files::for_target(files, target)? });
        if files.fields.is_empty() {
            return Err(Error::new(ErrorKind::Format, format!("\"{}\" is empty, so it has no columns", spec.path)));
        }
        Ok(FileTable {
            name: spec.path.into(),
            stats: vec![OnceLock::new(); files.fields.len()],
            sampler: Sampler::new(files.clone(), means.lasting()),
            files,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn fields(&self) -> &[Field] {
        &self.files.fields
    }

    /// What was guessed about the files, as options; where they differ, about each.
    pub fn guesses(&self) -> Option<String> {
        let mut guesses: Vec<String> = self.files.members.iter().filter_map(|member| member.file.guesses()).collect();
        guesses.sort();
        guesses.dedup();
        (!guesses.is_empty()).then(|| guesses.join("; or "))
    }

    /// Exact for Parquet, and an estimate for text.
    pub fn rows(&self) -> Rows {
        Rows(self.files.rows())
    }

    /// What a scan of one column reads from the disk; for text, its share of the file.
    pub fn stored_bytes(&self, column: usize) -> Bytes {
        self.files.holders(column).map(|(file, column)| Bytes(file.summary(column).stored_bytes as usize)).sum()
    }

    /// `None` if the column cannot be read, which a scan of it will explain.
    pub fn column_stats(&self, column: usize) -> Option<ColumnStats> {
        self.stats[column].get_or_init(|| self.sampler.stats(column)).clone()
    }

    /// The given columns of a sample of the rows. Every call sees the same rows.
    pub fn sample(&self, columns: &[usize]) -> Option<Batch> {
        self.sampler.sample(columns)
    }

    pub fn scan(&self, request: ScanRequest, workspace: &Workspace) -> Result<Arc<dyn Source>> {
        let means = Means { budget: workspace.budget(request.memory), ..Means::new(workspace) };
        // A reader that is short of memory goes through a temporary file, so overdrawing a little is the lesser evil.
        let most = request.memory.0.max(workspace.limit().0 / 2);
        Ok(Arc::new(scan::FileScan::new(self.files.clone(), request, most, workspace.threads(), means)?))
    }
}

impl fmt::Debug for FileTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FileTable").field(&self.name).finish()
    }
}

impl Files {
    /// The columns of all the files, in order of first appearance, each of a type that holds the values of all.
    fn by_name(files: Vec<Arc<dyn DataFile>>) -> Result<Files> {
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
    fn for_target(files: Vec<Arc<dyn DataFile>>, target: &[Field]) -> Result<Files> {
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
