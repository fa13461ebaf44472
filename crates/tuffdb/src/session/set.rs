//! `SET`, `RESET` and `SHOW`. The memory limit belongs to the whole database, and every other setting to the connection.

use tuff_types::Result;

use super::{Output, Session};
use crate::settings::{SETTINGS, Setting, Settings};

impl Session {
    /// Without a value, the setting goes back to what the database was opened with.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>) -> Result<Output> {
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
