//! Runs every file under `sql-tests/`, as written and then under each of [`REPLAYS`]. See the README there.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use sqllogictest::harness::{Arguments, Failed, Trial, glob, run};
use sqllogictest::{DB, DBOutput, DefaultColumnType, Record, Runner, parse_file};
use tuffdb::{Connection, Database, Error, Options, Row};

type Settings = &'static [(&'static str, &'static str)];

const AS_WRITTEN: &str = "as_written";
const REPLAYS: &[(&str, Settings)] = &[
    (AS_WRITTEN, &[]),
    ("force_spill", &[("force_spill", "on")]),
    ("optimizer_off", &[("optimizer", "off")]),
    ("least_memory", &[("memory_limit", "4MiB")]),
    ("hybrid_hash", &[("join_algorithm", "hybrid_hash"), ("aggregate_algorithm", "hash"), ("access_path", "scan")]),
    ("grace_hash", &[("join_algorithm", "grace_hash"), ("spill_compression", "on")]),
    ("simple_hash", &[("join_algorithm", "simple_hash"), ("force_spill", "on")]),
    ("blocked_hash", &[("join_algorithm", "blocked_hash"), ("force_spill", "on")]),
    ("sort_merge", &[("join_algorithm", "sort_merge"), ("aggregate_algorithm", "sort")]),
    (
        "external_sort",
        &[
            ("join_algorithm", "sort_merge"),
            ("aggregate_algorithm", "sort"),
            ("run_generation", "replacement_selection"),
            ("force_spill", "on"),
        ],
    ),
    ("nested_loop", &[("join_algorithm", "nested_loop")]),
    ("block_nested_loop", &[("join_algorithm", "block_nested_loop"), ("force_spill", "on")]),
    ("index_nested_loop", &[("join_algorithm", "index_nested_loop"), ("access_path", "index")]),
];

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../sql-tests").canonicalize().unwrap();
    let files: Vec<PathBuf> = glob(&root.join("**/*.slt").to_string_lossy()).unwrap().map(Result::unwrap).collect();
    assert!(!files.is_empty(), "no tests in {}", root.display());
    let mut trials = Vec::new();
    for &(replay, settings) in REPLAYS {
        for file in files.clone() {
            let name = format!("{replay}::{}", file.strip_prefix(&root).unwrap().display());
            trials.push(Trial::test(name, move || run_file(&file, replay, settings)));
        }
    }
    run(&Arguments::from_args(), trials).exit_code()
}

fn run_file(file: &Path, replay: &str, settings: Settings) -> Result<(), Failed> {
    let options = Options::new().memory_limit(256 << 20).threads(2);
    let database =
        Database::temporary(settings.iter().try_fold(options, |options, (name, value)| options.set(name, value))?)?;

    let mut runner = Runner::new(|| async { Ok(Tuff(database.connect())) });
    runner.add_label(replay);
    runner.with_normalizer(|line| line.trim_end().to_owned());
    runner.with_column_validator(|actual, expected| actual.len() == expected.len());
    let records = parse_file(file)?.into_iter().filter(|record| replay == AS_WRITTEN || !prints_a_plan(record));
    runner.run_multi(records).map_err(|error| error.display(false).to_string())?;
    drop(runner);

    let usage = database.usage();
    assert_eq!((usage.held, usage.spilled), (0, 0), "bytes of memory and of spill files are still held");
    Ok(())
}

fn prints_a_plan(record: &Record<DefaultColumnType>) -> bool {
    matches!(record, Record::Query { sql, .. } if sql.trim_start().to_uppercase().starts_with("EXPLAIN"))
}

struct Tuff(Connection);

impl DB for Tuff {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        let results = self.0.query(sql, &[])?;
        let Some(columns) = results.columns() else {
            return Ok(DBOutput::StatementComplete(results.changed().unwrap_or(0)));
        };
        let types = vec![DefaultColumnType::Any; columns.len()];
        Ok(DBOutput::Rows { types, rows: results.rows().map(|row| Ok(texts(&row?))).collect::<Result<_, _>>()? })
    }

    fn engine_name(&self) -> &str {
        "tuff"
    }
}

fn texts(row: &Row) -> Vec<String> {
    let text = |index| {
        let mut text = Vec::new();
        match row.write_text(index, &mut text) {
            false => "NULL".to_owned(),
            true if text.is_empty() => "(empty)".to_owned(),
            true => String::from_utf8(text).expect("values print as UTF-8"),
        }
    };
    (0..row.columns().len()).map(text).collect()
}
