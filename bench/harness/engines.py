"""Runs statements in a fresh process of Tuff or DuckDB, and reports their times, its peak memory and the last rows."""

import csv
import json
import re
import subprocess
import sys
import tempfile
import threading
from dataclasses import asdict, dataclass, field
from pathlib import Path

from harness import BENCH, HOME, TUFF
from harness.memory import peak_mib

ENGINES = ("tuff", "duckdb")
# What Tuff's process may hold beyond its limit: code, stacks and the catalog.
ALLOWANCE_MIB = 24

Rows = list[list[str]]
csv.field_size_limit(1 << 30)


@dataclass(frozen=True)
class Engine:
    name: str
    mib: int | None = None
    threads: int = 2
    timeout: float = 3600

    @property
    def label(self) -> str:
        return (f"{self.name}@{self.mib}" if self.mib else self.name) + ", 1 thread" * (self.threads == 1)

    def holds(self, outcome: "Outcome") -> bool:
        """Whether the run stayed inside the limit."""
        return self.mib is None or outcome.peak_mib <= self.mib + ALLOWANCE_MIB

    def run(self, database: Path | None, statements: list[str], write: bool = False) -> "Outcome":
        """Without a database, a temporary one is used."""
        with tempfile.TemporaryDirectory(dir=HOME) as folder:
            runner = run_tuff if self.name == "tuff" else run_duckdb
            return runner(self, database, statements, write, Path(folder))


@dataclass
class Outcome:
    seconds: list[float] = field(default_factory=list)
    peak_mib: float = 0
    rows: Rows = field(default_factory=list)
    error: str = ""


def failure(message: str) -> Outcome:
    return Outcome(error=" ".join(message.split())[:110])


def tuff_command(engine: Engine, database: Path | None, write: bool, folder: Path) -> list[str]:
    command = [str(TUFF), *([str(database)] if database else []), "--timer", "--threads", str(engine.threads)]
    command += ["--temp-dir", str(folder), *(["--read-only"] if database and not write else [])]
    return command + (["--memory-limit", f"{engine.mib}MiB"] if engine.mib else [])


def run_tuff(engine: Engine, database: Path | None, statements: list[str], write: bool, folder: Path) -> Outcome:
    """Tuff is charged its whole process, which waits on standard input while its peak is read."""
    script, rows, log = folder / "script.sql", folder / "rows.csv", folder / "log"
    script.write_text("".join(f".output {rows}\n{sql}\n;\n" for sql in statements) + ".print done\n")
    command = tuff_command(engine, database, write, folder)
    command += ["--format", "csv", "--no-header", "--null", "NULL", "-f", str(script), "-f", "-"]
    pipe = subprocess.PIPE
    with log.open("w") as errors, subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors) as process:
        assert process.stdout is not None
        alarm = threading.Timer(engine.timeout, process.kill)
        alarm.start()
        peak = peak_mib(process.pid) if process.stdout.readline() else None
        late = alarm.finished.is_set()
        alarm.cancel()
    if peak is None:
        said = re.sub(r"(?m)^Time: .*\n", "", log.read_text())
        return failure(f"no answer in {engine.timeout:.0f} s" if late else said or f"exit status {process.returncode}")
    seconds = [float(ms) / 1000 for ms in re.findall(r"(?m)^Time: ([\d.]+) ms", log.read_text())]
    with rows.open(newline="") as file:
        return Outcome(seconds, peak, list(csv.reader(file)))


def run_duckdb(engine: Engine, database: Path | None, statements: list[str], write: bool, folder: Path) -> Outcome:
    """DuckDB is charged only what its Python process grows by."""
    job = asdict(engine) | {"statements": statements, "folder": str(folder)}
    job |= {"database": str(database or ":memory:"), "read_only": bool(database) and not write}
    command = [sys.executable, "-B", "-m", "harness.duckdb_process"]
    try:
        done = subprocess.run(
            command, input=json.dumps(job), capture_output=True, text=True, timeout=engine.timeout, cwd=BENCH
        )
    except subprocess.TimeoutExpired:
        return failure(f"no answer in {engine.timeout:.0f} s")
    if done.returncode:
        return failure(done.stderr or f"exit status {done.returncode}")
    return Outcome(**json.loads(done.stdout))
