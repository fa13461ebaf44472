//! The operator against a model that lists each row's frame by testing every row of its partition.

use std::collections::VecDeque;
use std::sync::Arc;

use tuff_buffer::{Pool, Workspace, WorkspaceOptions};
use tuff_expr::{ColumnId, Expr, FrameBound, FrameExclusion, FrameUnits, SortKey, WindowCall, WindowFrame};
use tuff_optimizer::Options;
use tuff_types::{Batch, Bytes, Column, DataType, Physical, Result, Value};

use super::{Window, WindowSpec};
use crate::operator::Operator;
use crate::site::{Scope, Site};

/// The partition, the order key, and a value.
type Row = (i64, Option<i64>, Option<i64>);

struct Batches(VecDeque<Batch>);

impl Operator for Batches {
    fn open(&mut self) -> Result<()> {
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Batch>> {
        Ok(self.0.pop_front())
    }

    fn close(&mut self) {}
}

fn int(value: Option<i64>) -> Value {
    value.map_or(Value::Null, |value| Value::Int(value.into()))
}

fn column(position: u32) -> Expr {
    Expr::column(ColumnId(position), DataType::BigInt)
}

struct Outcome {
    /// For each call, its values.
    results: Vec<Vec<Value>>,
    peak: Bytes,
    pages_written: u64,
    pages_read: u64,
}

fn run(rows: &[Row], batch_rows: usize, key: SortKey, calls: Vec<WindowCall>, force_spill: bool) -> Outcome {
    let batch = |rows: &[Row]| {
        let fields: [fn(&Row) -> Option<i64>; 3] = [|row| Some(row.0), |row| row.1, |row| row.2];
        let values = |field: fn(&Row) -> Option<i64>| rows.iter().map(field).map(int).collect::<Vec<_>>();
        Batch::new(fields.map(|field| Column::from_values(Physical::I64, &values(field))).into(), rows.len())
    };
    let pool = Pool::new(Bytes::mib(4));
    let workspace = Workspace::new(&pool, Arc::default(), &WorkspaceOptions::default()).unwrap();
    let scope = Scope::new(&workspace, &Options { force_spill, ..Options::default() });
    let site = Site { scope, demand: Default::default(), metrics: Arc::default() };
    let mut results = vec![Vec::new(); calls.len()];
    let spec =
        WindowSpec { input: vec![DataType::BigInt; 3], partition: vec![0], peers: vec![1], order: vec![key], calls };
    let mut window = Window::new(Box::new(Batches(rows.chunks(batch_rows).map(batch).collect())), spec, site.clone());
    window.open().unwrap();
    while let Some(batch) = window.next().unwrap() {
        for (values, column) in results.iter_mut().zip(batch.into_columns().iter().skip(3)) {
            values.extend((0..column.len()).map(|row| column.value(row)));
        }
    }
    window.close();
    assert_eq!(workspace.memory().used(), Bytes(0));
    let traffic = &site.metrics.traffic;
    Outcome {
        results,
        peak: workspace.memory().peak(),
        pages_written: traffic.written().0,
        pages_read: traffic.read().0,
    }
}

fn random_frame(random: &mut fastrand::Rng, key: &SortKey) -> WindowFrame {
    let bound = |random: &mut fastrand::Rng| {
        let offset = Expr::bigint(if random.bool() { random.i64(0..3) } else { random.i64(0..25) });
        match random.u8(0..7) {
            0 => FrameBound::UnboundedPreceding,
            1 | 2 => FrameBound::Preceding(offset),
            3 => FrameBound::CurrentRow,
            4 | 5 => FrameBound::Following(offset),
            _ => FrameBound::UnboundedFollowing,
        }
    };
    use FrameExclusion::*;
    loop {
        let units = random.choice([FrameUnits::Rows, FrameUnits::Range, FrameUnits::Groups]).unwrap();
        let exclude = random.choice([NoOthers, NoOthers, CurrentRow, Group, Ties]).unwrap();
        let frame = WindowFrame { units, start: bound(random), end: bound(random), exclude };
        if let Ok(frame) = frame.checked(std::slice::from_ref(key)) {
            return frame;
        }
    }
}

/// A number that ascends with the rows, and is far from all others for NULL.
fn place(row: &Row, key: &SortKey) -> i64 {
    row.1.map_or(if key.nulls_first { -1000 } else { 1000 }, |value| if key.descending { -value } else { value })
}

fn dense_rank(partition: &[Row], index: usize) -> i64 {
    1 + partition[..=index].windows(2).filter(|pair| pair[0].1 != pair[1].1).count() as i64
}

fn values_in_frame(partition: &[Row], current: usize, frame: &WindowFrame, key: &SortKey) -> Vec<Option<i64>> {
    let measure = |index: usize| match frame.units {
        FrameUnits::Rows => index as i64,
        FrameUnits::Range => place(&partition[index], key),
        FrameUnits::Groups => dense_rank(partition, index),
    };
    let limit = |bound: &FrameBound| {
        let is_stuck = frame.units == FrameUnits::Range && partition[current].1.is_none();
        let offset = bound
            .offset()
            .filter(|_| !is_stuck)
            .map_or(0, |offset| offset.as_literal().unwrap().as_int().unwrap() as i64);
        match bound {
            FrameBound::UnboundedPreceding => i64::MIN,
            FrameBound::UnboundedFollowing => i64::MAX,
            FrameBound::Preceding(_) => measure(current) - offset,
            _ => measure(current) + offset,
        }
    };
    let is_excluded = |index: usize| match frame.exclude {
        FrameExclusion::NoOthers => false,
        FrameExclusion::CurrentRow => index == current,
        FrameExclusion::Group => partition[index].1 == partition[current].1,
        FrameExclusion::Ties => partition[index].1 == partition[current].1 && index != current,
    };
    let limits = limit(&frame.start)..=limit(&frame.end);
    (0..partition.len())
        .filter(|&index| limits.contains(&measure(index)) && !is_excluded(index))
        .map(|index| partition[index].2)
        .collect()
}

fn calls(frame: &WindowFrame) -> Vec<WindowCall> {
    let (value, text) = (column(2), column(2).cast(DataType::Text, tuff_expr::CastMode::Explicit).unwrap());
    let call = |name: &str, args: &[&Expr]| {
        WindowCall::resolve(name, args.iter().copied().cloned().collect(), frame.clone()).unwrap()
    };
    let positive = Expr::compare(tuff_expr::CompareOp::Gt, value.clone(), Expr::bigint(0)).unwrap();
    vec![
        call("sum", &[&value]),
        WindowCall { filter: Some(positive), ..call("count", &[]) },
        call("max", &[&text]),
        call("string_agg", &[&text, &Expr::text(",")]),
        call("first_value", &[&value]),
        call("last_value", &[&text]),
        call("nth_value", &[&value, &Expr::bigint(3)]),
        call("lag", &[&text, &Expr::bigint(2), &Expr::text("none")]),
        call("lead", &[&column(1), &value]),
        call("row_number", &[]),
        call("rank", &[]),
        call("dense_rank", &[]),
        call("percent_rank", &[]),
        call("cume_dist", &[]),
        call("ntile", &[&Expr::bigint(4)]),
    ]
}

/// What [`calls`] give for one row.
fn model(partition: &[Row], current: usize, frame: &WindowFrame, key: &SortKey) -> Vec<Value> {
    let framed = values_in_frame(partition, current, frame, key);
    let present = || framed.iter().flatten().copied();
    let text = |text: Option<String>| text.map_or(Value::Null, |text| Value::text(&text));
    let as_text = |value: Option<i64>| text(value.map(|value| value.to_string()));
    let count_where = |test: fn(&i64, &i64) -> bool| {
        partition.iter().filter(|row| test(&place(row, key), &place(&partition[current], key))).count()
    };
    let mut buckets: Vec<i64> = (0..partition.len() as i64).map(|index| index % 4 + 1).collect();
    buckets.sort_unstable();
    vec![
        int(present().reduce(|a, b| a + b)),
        int(Some(present().filter(|&value| value > 0).count() as i64)),
        text(present().map(|value| value.to_string()).max()),
        text(present().map(|value| value.to_string()).reduce(|a, b| format!("{a},{b}"))),
        int(framed.first().copied().flatten()),
        as_text(framed.last().copied().flatten()),
        int(framed.get(2).copied().flatten()),
        current.checked_sub(2).map_or(Value::text("none"), |index| as_text(partition[index].2)),
        int(partition[current].2.and_then(|offset| partition.get(current.checked_add_signed(offset as isize)?)?.1)),
        int(Some(current as i64 + 1)),
        int(Some(count_where(i64::lt) as i64 + 1)),
        int(Some(dense_rank(partition, current))),
        Value::Float(count_where(i64::lt) as f64 / (partition.len() - 1).max(1) as f64),
        Value::Float(count_where(i64::le) as f64 / partition.len() as f64),
        int(Some(buckets[current])),
    ]
}

#[test]
fn every_function_and_frame_agrees_with_the_model() {
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let key = SortKey { expr: column(1), descending: random.bool(), nulls_first: random.bool() };
        let (partitions, keys) = (random.choice([1, 2, 20]).unwrap(), random.choice([3, 40]).unwrap());
        let mut maybe = |range: std::ops::Range<i64>| Some(random.i64(range)).filter(|_| random.u8(0..6) > 0);
        let mut rows: Vec<Row> =
            (0..seed % 60).map(|_| (maybe(0..partitions).unwrap_or(0), maybe(0..keys), maybe(-9..12))).collect();
        rows.sort_by_key(|row| (row.0, place(row, &key)));
        let frame = random_frame(&mut random, &key);
        let batch_rows = random.choice([1, 3, 7, 100]).unwrap();
        let results = run(&rows, batch_rows, key.clone(), calls(&frame), random.bool()).results;

        let partitions = rows.chunk_by(|a, b| a.0 == b.0);
        let expected = partitions.flat_map(|rows| (0..rows.len()).map(|current| model(rows, current, &frame, &key)));
        assert!(results.iter().all(|values| values.len() == rows.len()));
        for (row, expected) in expected.enumerate() {
            let actual: Vec<Value> = results.iter().map(|values| values[row].clone()).collect();
            assert_eq!(actual, expected, "seed {seed}, row {row}, {frame:?}");
        }
    }
}

#[test]
fn rankings_alone_keep_nothing() {
    let rows: Vec<Row> = (0..1000).map(|index| (index / 400, Some(index / 2), None)).collect();
    let rank = WindowCall::resolve("rank", Vec::new(), WindowFrame::default()).unwrap();
    let outcome = run(&rows, 7, SortKey::ascending(column(1)), vec![rank], true);
    assert_eq!(outcome.results[0], (0..1000).map(|index| int(Some(index % 400 / 2 * 2 + 1))).collect::<Vec<_>>());
    assert_eq!((outcome.peak, outcome.pages_written), (Bytes(0), 0));
}

#[test]
fn a_frame_larger_than_memory_slides_in_a_few_passes() {
    const ROWS: i64 = 300_000;
    const REACH: i64 = 70_001;
    let rows: Vec<Row> = (0..ROWS).map(|index| (0, Some(index), Some(index))).collect();
    let (start, end) = (FrameBound::Preceding(Expr::bigint(REACH)), FrameBound::Following(Expr::bigint(REACH)));
    let frame = WindowFrame { start, end, ..WindowFrame::whole_partition() };
    let sum = WindowCall::resolve("sum", vec![column(2)], frame).unwrap();
    let outcome = run(&rows, 2048, SortKey::ascending(column(1)), vec![sum], false);

    let expected = (0..ROWS).map(|index| ((index - REACH).max(0), (index + REACH).min(ROWS - 1)));
    assert!(
        expected
            .map(|(low, high)| int(Some((low + high) * (high - low + 1) / 2)))
            .eq(outcome.results[0].iter().cloned())
    );
    assert!(outcome.peak <= Workspace::working_memory(Bytes::mib(4)), "{}", outcome.peak);
    assert!(outcome.pages_written > 0 && outcome.pages_read < 8 * outcome.pages_written, "{}", outcome.pages_read);
}
