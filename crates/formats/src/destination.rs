//! Where written bytes go. A file is written beside its destination and renamed at the end, so that a failure or a
//! crash leaves the old file whole.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;
use tuff_types::{Error, Result};

/// Removes the unfinished file when dropped.
pub struct Destination {
    name: String,
    /// The unfinished file and what it replaces; `None` for a pipe or a device, which is written to directly.
    rename: Option<(TempPath, PathBuf)>,
}

impl Destination {
    pub fn create(path: &Path) -> Result<(Destination, File)> {
        let mut destination = Destination { name: path.to_string_lossy().into(), rename: None };
        let file = destination.open(path).map_err(|error| destination.failure(error))?;
        Ok((destination, file))
    }

    fn open(&mut self, path: &Path) -> io::Result<File> {
        // Standard output may be a plain file, whose place in it must be shared with all else that is written there.
        match path.to_str() {
            Some("/dev/stdout") => return Ok(io::stdout().as_fd().try_clone_to_owned()?.into()),
            Some("/dev/stderr") => return Ok(io::stderr().as_fd().try_clone_to_owned()?.into()),
            _ => {}
        }
        let old = fs::metadata(path).ok();
        if path.starts_with("/dev/fd") || old.as_ref().is_some_and(|old| !old.is_file()) {
            return OpenOptions::new().append(true).open(path);
        }
        if old.is_some() {
            // A rename would replace a file that its owner has protected.
            OpenOptions::new().write(true).open(path)?;
        }
        let path = if old.is_some() { fs::canonicalize(path)? } else { std::path::absolute(path)? };
        let folder = path.parent().unwrap_or(Path::new("/"));
        fs::metadata(folder)?;
        let mode = old.as_ref().map_or(Permissions::from_mode(0o666), fs::Metadata::permissions);
        let unfinished = tempfile::Builder::new().prefix(".tuff-").permissions(mode.clone()).tempfile_in(folder)?;
        let (file, unfinished) = unfinished.into_parts();
        if old.is_some() {
            file.set_permissions(mode)?;
        }
        self.rename = Some((unfinished, path));
        Ok(file)
    }

    pub fn commit(&mut self, file: File) -> Result<()> {
        let Some((unfinished, path)) = self.rename.take() else { return Ok(()) };
        let done = file.sync_data().and_then(|()| Ok(unfinished.persist(path)?));
        done.map_err(|error| self.failure(error))
    }

    pub fn failure(&self, error: io::Error) -> Error {
        // The layers between here and a temporary file carry our own errors as the system's.
        match error.downcast::<Error>() {
            Ok(ours) => ours,
            Err(error) => Error::io(format!("could not write \"{}\"", self.name), error),
        }
    }
}
