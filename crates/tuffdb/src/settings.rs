//! What `SET`, `RESET` and `SHOW` work on: one table gives each setting's name, and how it is read and printed.

use std::fmt::Display;
use std::path::{self, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tuff_buffer::{Compression, SpillOptions, TempFiles, Workspace, WorkspaceOptions};
use tuff_optimizer::cost::Room;
use tuff_optimizer::{AccessPath, AggregateAlgorithm, JoinAlgorithm, RunGeneration};
use tuff_types::{Bytes, Error, Pages, Result};

use crate::machine;

const LEAST_MEMORY: Bytes = Bytes::mib(4);
const MOST_THREADS: usize = 1024;
/// Ten seconds, in microseconds: slower than any device, and far from overflowing a cost.
const MOST_DEVICE_COST: f64 = 1e7;

#[derive(Clone)]
pub struct Settings {
    pub memory_limit: Bytes,
    pub threads: usize,
    pub temp_directory: Arc<PathBuf>,
    /// Takes the place of files in `temp_directory`, for tests that need them to fail.
    pub temp_files: Option<TempFiles>,
    pub max_temp_size: Option<Bytes>,
    pub statement_timeout: Option<Duration>,
    pub spill_compression: Compression,
    /// Its memory and threads are filled in for each statement.
    planning: tuff_optimizer::Options,
}

impl Settings {
    /// Valid settings that cost nothing to make.
    pub fn blank() -> Settings {
        Settings {
            memory_limit: LEAST_MEMORY,
            threads: 1,
            temp_directory: Arc::default(),
            temp_files: None,
            max_temp_size: None,
            statement_timeout: None,
            spill_compression: Compression::Auto,
            planning: tuff_optimizer::Options::default(),
        }
    }

    pub fn for_this_machine(temp_directory: Arc<PathBuf>) -> Settings {
        let memory_limit = machine::default_memory_limit().max(LEAST_MEMORY);
        Settings { memory_limit, threads: machine::cores().min(MOST_THREADS), temp_directory, ..Settings::blank() }
    }

    pub fn for_workspace(&self, shared: bool) -> WorkspaceOptions {
        let files = self.temp_files.clone().unwrap_or_else(|| TempFiles::In(Arc::clone(&self.temp_directory)));
        let spill = SpillOptions { files, max_size: self.max_temp_size, compression: self.spill_compression };
        WorkspaceOptions { threads: self.threads, shared, spill }
    }

    pub fn for_optimizer(&self, workspace: &Workspace) -> tuff_optimizer::Options {
        let (memory, threads) = (workspace.memory().share(), workspace.threads());
        tuff_optimizer::Options { memory, threads, ..self.planning.clone() }
    }
}

pub struct Setting {
    pub name: &'static str,
    pub about: &'static str,
    pub show: fn(&Settings) -> String,
    /// An error's message says what the valid values are.
    set: fn(&mut Settings, &str) -> Result<()>,
    /// Takes the value from the second argument.
    pub copy: fn(&mut Settings, &Settings),
}

/// `$read` makes the field's value of a text, and `$show` the reverse.
macro_rules! setting {
    ($name:literal, $($field:ident).+, $read:expr, $show:expr, $about:literal) => {
        Setting {
            name: $name,
            about: $about,
            show: |settings| $show(&settings.$($field).+),
            set: |settings, text| $read(text).map(|value| settings.$($field).+ = value),
            copy: |settings, from| settings.$($field).+.clone_from(&from.$($field).+),
        }
    };
}

#[rustfmt::skip]
pub const SETTINGS: &[Setting] = &[
    setting!("memory_limit", memory_limit, memory_limit, Bytes::to_string,
        "the most memory that all connections together use"),
    setting!("threads", threads, threads, usize::to_string,
        "the most threads for one statement"),
    setting!("temp_directory", temp_directory, folder, |folder: &PathBuf| folder.display().to_string(),
        "where statements spill"),
    setting!("max_temp_size", max_temp_size, max_temp_size, |size| or_word(size, "unlimited"),
        "the most that one statement may have spilled at once"),
    setting!("statement_timeout", statement_timeout, timeout, show_timeout,
        "how long a statement may run; 0 for ever"),
    setting!("join_algorithm", planning.join_algorithm, |text| forced(text, JoinAlgorithm::ALL), or_auto,
        "used wherever it can do the job"),
    setting!("aggregate_algorithm", planning.aggregate_algorithm, |text| forced(text, AggregateAlgorithm::ALL), or_auto,
        "for grouping, DISTINCT and set operations"),
    setting!("access_path", planning.access_path, |text| forced(text, AccessPath::ALL), or_auto,
        "how stored tables are read"),
    setting!("run_generation", planning.run_generation, |text| forced(text, RunGeneration::ALL), or_auto,
        "how an external sort makes its runs"),
    setting!("operator_memory", planning.operator_memory, |text| pages(text, Room::LEAST), show_pages,
        "what each operator gets, in place of its share"),
    setting!("cluster_size", planning.cluster_size, |text| pages(text, Pages(1)), show_pages,
        "the unit in which spill files are written and read"),
    setting!("spill_compression", spill_compression, compression, show_compression,
        "whether spilled clusters are compressed"),
    setting!("seek_cost", planning.disk.seek, microseconds, f64::to_string,
        "microseconds that the device takes to start a transfer"),
    setting!("page_cost", planning.disk.page, microseconds, f64::to_string,
        "microseconds that the device takes to move 4 KiB"),
    setting!("force_spill", planning.force_spill, switch, show_switch,
        "for tests: sends even tiny inputs down the external paths"),
    setting!("optimizer", planning.optimize, switch, show_switch,
        "for tests: off keeps only the rewrites needed to run"),
];

impl Setting {
    pub fn named(name: &str) -> Result<&'static Setting> {
        SETTINGS.iter().find(|setting| setting.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = SETTINGS.iter().map(|setting| setting.name).collect();
            Error::invalid(format!("there is no setting \"{name}\""))
                .hint(format!("The settings: {}.", names.join(", ")))
        })
    }

    pub fn set(&self, settings: &mut Settings, text: &str) -> Result<()> {
        (self.set)(settings, text)
            .map_err(|valid| Error::invalid(format!("{} cannot be \"{text}\": it must be {valid}", self.name)))
    }
}

fn is(text: &str, word: &str) -> bool {
    text.trim().eq_ignore_ascii_case(word)
}

fn or_word<T: Display>(value: &Option<T>, word: &str) -> String {
    value.as_ref().map_or_else(|| word.to_owned(), T::to_string)
}

fn or_auto<T: Display>(value: &Option<T>) -> String {
    or_word(value, "auto")
}

fn memory_limit(text: &str) -> Result<Bytes> {
    let size = text.parse().ok().filter(|&size| size >= LEAST_MEMORY);
    size.ok_or_else(|| Error::invalid(format!("a size of at least {LEAST_MEMORY}, such as 64MiB or 1.5GB")))
}

fn threads(text: &str) -> Result<usize> {
    let threads = text.trim().parse().ok().filter(|threads| (1..=MOST_THREADS).contains(threads));
    threads.ok_or_else(|| Error::invalid(format!("a number from 1 to {MOST_THREADS}")))
}

/// Absolute, so that it stays the same folder when the program changes its own.
pub fn folder(path: impl AsRef<path::Path>) -> Result<Arc<PathBuf>> {
    let folder = path::absolute(path).ok().filter(|folder| folder.is_dir());
    folder.map(Arc::new).ok_or_else(|| Error::invalid("a folder that exists"))
}

fn max_temp_size(text: &str) -> Result<Option<Bytes>> {
    if is(text, "unlimited") {
        return Ok(None);
    }
    text.parse().map(Some).map_err(|_| Error::invalid("unlimited, or a size such as 500MiB or 20GB"))
}

/// Each in seconds. As in PostgreSQL, a bare number is milliseconds.
const TIME_UNITS: [(&str, f64); 7] =
    [("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("", 1e-3)];

fn timeout(text: &str) -> Result<Option<Duration>> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = TIME_UNITS.iter().find(|(name, _)| is(&text.trim()[number.len()..], name));
    let seconds = number.trim().parse::<f64>().ok().zip(unit).map(|(number, (_, unit))| number * unit);
    let timeout = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let timeout =
        timeout.ok_or_else(|| Error::invalid("0, or a number with one of us, ms, s, min, h and d, such as 30s"))?;
    Ok(Some(timeout).filter(|timeout| !timeout.is_zero()))
}

fn show_timeout(timeout: &Option<Duration>) -> String {
    let Some(micros) = timeout.map(|timeout| timeout.as_micros()) else { return "0".to_owned() };
    let mut units = TIME_UNITS.iter().map(|&(name, seconds)| (name, (seconds * 1e6).round() as u128));
    let (name, unit) = units.find(|(_, unit)| micros % unit == 0).expect("microseconds divide any timeout");
    format!("{}{name}", micros / unit)
}

fn forced<T: Copy + Display>(text: &str, choices: &[T]) -> Result<Option<T>> {
    let names: Vec<_> = choices.iter().map(T::to_string).collect();
    match names.iter().position(|name| is(text, name)) {
        Some(place) => Ok(Some(choices[place])),
        None if is(text, "auto") => Ok(None),
        None => Err(Error::invalid(format!("one of auto, {}", names.join(", ")))),
    }
}

fn pages(text: &str, least: Pages) -> Result<Option<Pages>> {
    match text.parse().map(Pages::within) {
        Ok(pages) if pages >= least => Ok(Some(pages)),
        _ if is(text, "auto") => Ok(None),
        _ => Err(Error::invalid(format!("auto, or a size of at least {}", least.bytes()))),
    }
}

fn show_pages(pages: &Option<Pages>) -> String {
    or_auto(&pages.map(Pages::bytes))
}

fn compression(text: &str) -> Result<Compression> {
    match switch(text) {
        Ok(true) => Ok(Compression::On),
        Ok(false) => Ok(Compression::Off),
        Err(_) if is(text, "auto") => Ok(Compression::Auto),
        Err(_) => Err(Error::invalid("one of auto, on, off")),
    }
}

fn show_compression(compression: &Compression) -> String {
    if *compression == Compression::Auto { "auto".to_owned() } else { show_switch(&(*compression == Compression::On)) }
}

fn microseconds(text: &str) -> Result<f64> {
    let cost = text.trim().parse().ok().filter(|cost| (0.0..=MOST_DEVICE_COST).contains(cost));
    cost.ok_or_else(|| Error::invalid(format!("a number of microseconds, from 0 to {MOST_DEVICE_COST}")))
}

fn switch(text: &str) -> Result<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Ok(true),
        "off" | "false" | "no" | "0" => Ok(false),
        _ => Err(Error::invalid("on or off")),
    }
}

fn show_switch(on: &bool) -> String {
    if *on { "on" } else { "off" }.to_owned()
}
