//! The storage layer against simple models, and on a disk that fails in every way that a real one can.

mod damage;
mod disk;
mod faults;
mod indexes;
mod scans;
mod space;
mod tables;

use std::sync::Arc;

use tuff_buffer::{Pool, Workspace, WorkspaceOptions};
use tuff_expr::Expr;
use tuff_expr::scan::ScanRequest;
use tuff_storage::{
    Batches, Editor, IndexDef, IndexKind, IndexRole, Resources, Snapshot, Sort, Store, TableDef, Transaction, Unsorted,
    batches,
};
use tuff_types::{Batch, Bytes, Column, DataType, Field, Result, Value};

type Row = Vec<Value>;

/// A store, with what it takes to use it.
struct Db {
    store: Store,
    pool: Arc<Pool>,
}

impl Db {
    fn on(disk: &disk::Disk, limit: Bytes) -> Result<Db> {
        let pool = Pool::new(limit);
        Ok(Db { store: Store::on_device(Box::new(disk.clone()), &pool)?, pool })
    }

    fn new(limit: Bytes) -> Db {
        Db::on(&disk::Disk::default(), limit).unwrap()
    }

    fn workspace(&self) -> Workspace {
        Workspace::new(&self.pool, Arc::default(), &WorkspaceOptions { threads: 2, shared: true, ..Default::default() })
            .unwrap()
    }

    fn with_resources<T>(&self, work: impl FnOnce(Resources) -> T) -> T {
        let workspace = self.workspace();
        work(Resources { workspace: &workspace, budget: workspace.memory(), sort: &SortInMemory })
    }

    /// Does `work` in a transaction of its own.
    fn write<T>(&self, work: impl FnOnce(&mut Transaction, Resources) -> Result<T>) -> Result<T> {
        let mut transaction = self.store.begin(&Default::default())?;
        let done = self.with_resources(|resources| work(&mut transaction, resources))?;
        transaction.commit().map(|()| done)
    }

    /// Changes table `t` in a transaction of its own.
    fn edit<T>(&self, work: impl FnOnce(&mut Editor) -> Result<T>) -> Result<T> {
        self.write(|transaction, resources| transaction.edit("t", resources, work))
    }

    /// Creates table `t`, whose columns are called `c0`, `c1` and so on.
    fn create(&self, types: &[DataType], indexes: Vec<IndexDef>) -> Result<()> {
        let fields: Vec<_> =
            types.iter().enumerate().map(|(at, &data_type)| Field::new(format!("c{at}"), data_type)).collect();
        self.write(|transaction, _| transaction.create_table(TableDef { indexes, ..TableDef::new("t", &fields) }))
    }

    /// The rows of table `t` that pass the filters, each followed by its id.
    fn select(&self, snapshot: &Snapshot, filters: Vec<Expr>) -> Result<Vec<Row>> {
        let Some(table) = snapshot.table("t") else { return Ok(Vec::new()) };
        let request = ScanRequest {
            columns: (0..=table.fields().len()).collect(),
            filters,
            sieves: Vec::new(),
            memory: Bytes(0),
        };
        let read: Vec<Batch> = batches(table.scan(request, &self.workspace())?).collect::<Result<_>>()?;
        Ok(read.iter().flat_map(rows_of).collect())
    }

    /// The committed rows of table `t`, and their ids.
    fn rows(&self) -> Result<(Vec<Row>, Vec<u64>)> {
        let split = |mut row: Row| row.pop().and_then(|id| id.as_int()).map(|id| (row, id as u64)).unwrap();
        Ok(self.select(&self.store.snapshot(), Vec::new())?.into_iter().map(split).unzip())
    }

    fn check(&self) -> Result<()> {
        self.store.snapshot().check(&self.workspace())
    }
}

fn index(name: &str, columns: &[usize], kind: IndexKind, role: IndexRole) -> IndexDef {
    IndexDef { name: name.into(), columns: columns.into(), kind, role }
}

fn int(number: impl TryInto<i128>) -> Value {
    Value::Int(number.try_into().ok().unwrap())
}

fn batch_of(types: &[DataType], rows: &[Row]) -> Batch {
    let column = |(at, data_type): (usize, &DataType)| {
        Column::from_values(data_type.physical(), rows.iter().map(|row| &row[at]))
    };
    Batch::new(types.iter().enumerate().map(column).collect(), rows.len())
}

fn rows_of(batch: &Batch) -> Vec<Row> {
    let columns = batch.clone().into_columns();
    (0..batch.len()).map(|row| columns.iter().map(|column| column.value(row)).collect()).collect()
}

fn append(editor: &mut Editor, rows: &[Row]) -> Result<()> {
    let types: Vec<_> = editor.def().columns.iter().map(|column| column.data_type).collect();
    let mut chunks = rows.chunks(700);
    editor.append(&mut |_| Ok(chunks.next().map(|rows| batch_of(&types, rows)))).map(drop)
}

struct SortInMemory;

impl Sort for SortInMemory {
    fn sort(&self, Unsorted { source, types, keys, .. }: Unsorted) -> Result<Batches<'static>> {
        let mut rows: Vec<Row> = batches(source).collect::<Result<Vec<_>>>()?.iter().flat_map(rows_of).collect();
        let order = |a: &Value, b: &Value, data_type| a.compare(b, data_type).unwrap_or(a.is_null().cmp(&b.is_null()));
        rows.sort_by(|a, b| {
            keys.iter().fold(std::cmp::Ordering::Equal, |so_far, &key| so_far.then(order(&a[key], &b[key], types[key])))
        });
        Ok(Box::new([Ok(batch_of(&types, &rows))].into_iter()))
    }
}
