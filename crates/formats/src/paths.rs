//! From the path or pattern that a statement gives to the files it means.

use std::io;
use std::path::{Path, PathBuf};

use tuff_types::{Error, Result};

/// Expands a leading `~/`, which no shell has seen.
pub fn resolve(path: &str) -> PathBuf {
    match (path.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// The files that match, in order of their names; at least one. A path that exists is never taken for a pattern.
pub fn expand(pattern: &str) -> Result<Vec<PathBuf>> {
    let path = resolve(pattern);
    if path.exists() || !pattern.contains(['*', '?', '[']) {
        return Ok(vec![path]);
    }
    // Nor is a folder that exists, whatever brackets its name has.
    let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
    let rest = path.strip_prefix(folder).expect("an ancestor");
    let escaped = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(rest);

    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&escaped.to_string_lossy(), options)
        .map_err(|error| Error::invalid(format!("\"{pattern}\" is not a file pattern")).cause(error.msg))?;
    let mut paths = Vec::new();
    for found in matches {
        let path = found.map_err(|error| {
            Error::io(format!("could not list \"{}\"", error.path().display()), io::Error::from(error.error().kind()))
        })?;
        paths.extend((!path.is_dir()).then_some(path));
    }
    if paths.is_empty() {
        return Err(Error::io(format!("no file matches \"{pattern}\""), io::ErrorKind::NotFound.into()));
    }
    Ok(paths)
}
