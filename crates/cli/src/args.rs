//! The command line.

use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser};
use tuffdb::Options;

use crate::output::{Format, Style};

const EXAMPLES: &str = "\
Examples:
  tuff -c \"SELECT city, count(*) FROM 'people.csv' GROUP BY city\"
  tuff shop.tuff                                  open a shell on a database
  tuff shop.tuff load.sql --memory-limit 64MiB    run a script inside a limit

Exit status: 0, 1 after any error, 2 for bad usage, 130 if interrupted.";

/// Runs SQL on a database or on CSV, JSON and Parquet files, inside a memory limit.
///
/// Scripts, -f and -c run in the order given. With none of them, standard input is the script, or a shell starts if it
/// is a terminal.
#[derive(Parser)]
#[command(name = "tuff", version, after_help = EXAMPLES, args_override_self = true)]
#[command(override_usage = "tuff [OPTIONS] [DATABASE] [SCRIPT.sql]...")]
struct CommandLine {
    /// The database file, created if missing (default: a temporary one), then scripts to run
    #[arg(value_name = "DATABASE | SCRIPT.sql")]
    paths: Vec<PathBuf>,
    /// Run SQL, or a dot command
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Vec<String>,
    /// Run a script; - is standard input
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    /// The most memory to use, as in 64MiB or 1.5GB; at least 4MiB [default: half of the RAM]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<String>,
    /// The most threads for one statement [default: the available cores]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// Where to spill [default: beside the database, else a temporary folder on disk]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Refuse changes, so that many processes can share the file
    #[arg(long)]
    read_only: bool,
    /// How to print results
    #[arg(long, value_name = "F", default_value = "table", ignore_case = true)]
    format: Format,
    /// Leave out the column names
    #[arg(long)]
    no_header: bool,
    /// How to print NULL [default: an empty field in csv and tsv, NULL in table and markdown]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Option<String>,
    /// Print each statement's time on standard error
    #[arg(long)]
    timer: bool,
    /// Go on after an error
    #[arg(long)]
    keep_going: bool,
}

/// Somewhere that statements come from.
pub enum Input {
    Text(String),
    File(PathBuf),
    Stdin,
}

pub struct Args {
    pub database: Option<PathBuf>,
    pub options: Options,
    pub inputs: Vec<Input>,
    pub style: Style,
    pub timer: bool,
    pub keep_going: bool,
}

impl Args {
    /// Ends the process on bad usage, `--help` and `--version`.
    pub fn from_command_line() -> Args {
        let matches = CommandLine::command().get_matches();
        let line = CommandLine::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let options = line.options().unwrap_or_else(|error| {
            let hint = error.hint().map_or(String::new(), |hint| format!("\nhint:  {hint}"));
            clap::Error::raw(ErrorKind::ValueValidation, format!("{error}{hint}\n")).exit()
        });

        if let Some(sql) = line.paths.iter().find(|path| is_sql(path)) {
            let message = format!("there is no file \"{}\"\nhint:  To run SQL, put -c before it.\n", sql.display());
            clap::Error::raw(ErrorKind::ValueValidation, message).exit()
        }

        let places = |name| matches.indices_of(name).into_iter().flatten();
        let mut paths = places("paths").zip(line.paths).peekable();
        let database = paths.next_if(|(_, path)| !is_script(path)).map(|(_, path)| path);
        let script = |path: PathBuf| if path == Path::new("-") { Input::Stdin } else { Input::File(path) };
        let mut inputs: Vec<_> = (paths.chain(places("file").zip(line.file)))
            .map(|(place, path)| (place, script(path)))
            .chain(places("command").zip(line.command.into_iter().map(Input::Text)))
            .collect();
        inputs.sort_by_key(|&(place, _)| place);

        Args {
            database,
            options,
            inputs: inputs.into_iter().map(|(_, input)| input).collect(),
            style: Style::new(line.format, !line.no_header, line.null),
            timer: line.timer,
            keep_going: line.keep_going,
        }
    }
}

impl CommandLine {
    fn options(&self) -> tuffdb::Result<Options> {
        let mut options = Options::new().read_only(self.read_only);
        for (name, value) in [("memory_limit", &self.memory_limit), ("threads", &self.threads)] {
            if let Some(value) = value {
                options = options.set(name, value)?;
            }
        }
        if let Some(folder) = &self.temp_dir {
            options = options.temp_directory(folder);
        }
        Ok(options)
    }
}

/// Other shells take SQL in the place of a path. Here it would become the name of a new database.
fn is_sql(path: &Path) -> bool {
    const VERBS: [&str; 7] = ["select ", "with ", "from ", "create table ", "insert into ", "describe ", "explain "];
    let text = path.to_string_lossy().trim_start().to_lowercase();
    VERBS.iter().any(|verb| text.starts_with(verb)) && !text.ends_with(".tuff") && !path.exists()
}

fn is_script(path: &Path) -> bool {
    path == Path::new("-") || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sql"))
}
