//! `SET`, `RESET` and `SHOW`. The memory limit belongs to the whole database, and every other setting to the connection.

use tuff_types::{Error, Result};

use super::{Output, Session};
use crate::settings::{SETTINGS, Setting, Settings};

/// Settings of PostgreSQL that scripts often start with, and the values that say what Tuff always does. The first is shown.
const FIXED: &[(&str, &[&str])] = &[
    ("client_encoding", &["UTF8", "UTF-8"]),
    ("client_min_messages", &["notice", "warning", "error"]),
    ("DateStyle", &["ISO, MDY", "ISO"]),
    ("search_path", &["public"]),
    ("standard_conforming_strings", &["on"]),
    ("TimeZone", &["UTC", "Etc/UTC", "GMT"]),
];

fn fixed(name: &str) -> Option<(&'static str, &'static [&'static str])> {
    FIXED.iter().copied().find(|(known, _)| known.eq_ignore_ascii_case(name))
}

impl Session {
    /// Without a value, the setting goes back to what the database was opened with.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>) -> Result<Output> {
        if let Some((_, values)) = fixed(name) {
            return match value.filter(|value| !values.iter().any(|known| known.eq_ignore_ascii_case(value))) {
                Some(other) => {
                    Err(Error::unsupported(format!("{name} \"{other}\"")).cause(format!("It is always {}.", values[0])))
                }
                None => Ok(Output::default()),
            };
        }
        let (setting, mut settings) = (Setting::named(name)?, self.current_settings());
        match value {
            Some(value) => setting.set(&mut settings, value)?,
            None => (setting.copy)(&mut settings, &self.shared.defaults),
        }
        self.adopt(settings)
    }

    pub(super) fn reset_all(&mut self) -> Result<Output> {
        self.adopt(self.shared.defaults.clone())
    }

    /// Without a name, all of them.
    pub(super) fn show(&self, name: Option<&str>) -> Result<Output> {
        if let Some((name, values)) = name.and_then(fixed) {
            return Ok(Output::text([name], &[[values[0]]]));
        }
        let settings = self.current_settings();
        if let Some(name) = name {
            let setting = Setting::named(name)?;
            return Ok(Output::text([setting.name], &[[&(setting.show)(&settings)]]));
        }
        let values: Vec<_> = SETTINGS.iter().map(|setting| (setting.show)(&settings)).collect();
        let rows: Vec<_> =
            SETTINGS.iter().zip(&values).map(|(setting, value)| [setting.name, value, setting.about]).collect();
        Ok(Output::text(["name", "setting", "description"], &rows))
    }

    fn current_settings(&self) -> Settings {
        let mut settings = self.settings.clone();
        settings.memory_limit = self.memory_limit();
        settings
    }

    fn adopt(&mut self, settings: Settings) -> Result<Output> {
        if settings.memory_limit != self.memory_limit() {
            self.shared.pool.set_limit(settings.memory_limit)?;
        }
        self.settings = settings;
        Ok(Output::default())
    }
}
