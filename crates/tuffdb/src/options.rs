//! How a database is opened.

use std::path::PathBuf;

use crate::settings::{self, Setting, Settings};
use crate::{Error, Result};

/// How to open a [`Database`](crate::Database), and the settings that its connections start with.
///
/// ```
/// # use tuffdb::*;
/// let options = Options::new().memory_limit(64 << 20).threads(2).set("statement_timeout", "30s")?;
/// let mut conn = Database::temporary(options)?.connect();
/// assert_eq!(conn.query_row("SHOW memory_limit", params![])?.get::<String>(0)?, "64 MiB");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    /// Names and values, in the order given.
    settings: Vec<(&'static str, String)>,
    temp_directory: Option<PathBuf>,
    pub(crate) read_only: bool,
}

impl Options {
    /// The defaults.
    pub fn new() -> Options {
        Options::default()
    }

    /// The most bytes that all connections together use, at least 4 MiB. The default is half of the RAM, or of the
    /// container's limit if that is less.
    pub fn memory_limit(mut self, bytes: u64) -> Options {
        self.settings.push(("memory_limit", bytes.to_string()));
        self
    }

    /// The most threads that one statement uses. The default is the number of available cores.
    pub fn threads(mut self, threads: usize) -> Options {
        self.settings.push(("threads", threads.to_string()));
        self
    }

    /// Where statements spill what does not fit in memory. The default is the database's own folder, or else a
    /// temporary folder on disk.
    pub fn temp_directory(mut self, folder: impl Into<PathBuf>) -> Options {
        self.temp_directory = Some(folder.into());
        self
    }

    /// Refuses every change. Any number of processes can have a file open in this way.
    pub fn read_only(mut self, read_only: bool) -> Options {
        self.read_only = read_only;
        self
    }

    /// Any setting, as `SET name = 'value'` would take it. Fails if either is not valid.
    pub fn set(mut self, name: &str, value: &str) -> Result<Options> {
        let setting = Setting::named(name).map_err(Error)?;
        setting.set(&mut Settings::blank(), value).map_err(Error)?;
        self.settings.push((setting.name, value.to_owned()));
        Ok(self)
    }

    pub(crate) fn settings(&self, default_folder: impl FnOnce() -> PathBuf) -> tuff_types::Result<Settings> {
        let mut settings = Settings::for_this_machine(match &self.temp_directory {
            Some(folder) => settings::folder(folder).map_err(|_| {
                tuff_types::Error::invalid(format!("the temporary folder \"{}\" does not exist", folder.display()))
            })?,
            None => default_folder().into(),
        });
        self.settings.iter().try_for_each(|(name, value)| Setting::named(name)?.set(&mut settings, value))?;
        Ok(settings)
    }
}
