"""Tables as generated files, and each engine's database of them. Both are made on first use and kept."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb
import pyarrow.parquet

from harness import HOME, TUFF
from harness.engines import Engine, Outcome


@dataclass(frozen=True)
class Dataset:
    name: str
    # Writes a Parquet or CSV file for each table into the folder that it is given.
    generate: Callable[[Path], None]
    # False for tables that stay in their files, behind views.
    stored: bool = True
    # Statements to run once the tables are loaded.
    indexes: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        return HOME / self.name

    def files(self) -> dict[str, Path]:
        """By the name of the table."""
        folder = self.folder / "files"
        if not folder.exists():
            print(f"Generating {self.name}", file=sys.stderr)
            partial = folder.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            self.generate(partial)
            partial.rename(folder)
        return {path.stem: path for path in sorted(folder.iterdir())}

    def path(self, engine: Engine) -> Path:
        return self.folder / f"{'tables' if self.stored else 'views'}.{engine.name}"

    def load(self, engine: Engine) -> Outcome:
        """Makes the engine's database anew, with no keys or `ANALYZE`."""
        kind = "TABLE" if self.stored else "VIEW"
        statements = [f"CREATE {kind} {table} AS SELECT * FROM '{path}'" for table, path in self.files().items()]
        partial = self.folder / f"partial.{engine.name}"
        partial.unlink(missing_ok=True)
        outcome = engine.run(partial, [*statements, *self.indexes], write=True)
        if outcome.error:
            raise SystemExit(f"{engine.label} could not load {self.name}: {outcome.error}")
        partial.replace(self.path(engine))
        return outcome

    def database(self, engine: Engine) -> Path:
        """Loads it if it is missing, or older than Tuff's binary."""
        path = self.path(engine)
        if not path.exists() or (engine.name == "tuff" and path.stat().st_mtime < TUFF.stat().st_mtime):
            self.load(replace(engine, mib=None, timeout=Engine.timeout))
        return path


def write_tpc(folder: Path, suite: str, scale: float, form: str = "parquet", tables: str | None = None) -> None:
    """In a process of its own, since the generator takes 300 MiB whatever the scale."""
    generator = str(Path(sys.executable).with_name("tpcgen-cli"))
    command = [generator, suite, form, "--scale-factor", str(scale), "--output-dir", str(folder), "--quiet"]
    subprocess.run(command + (["--tables", tables] if tables else []), check=True)


def write_query(path: Path, sql: str) -> None:
    """Pages are closed every few rows, so that none is huge even where the values are."""
    rows = duckdb.sql(sql)
    assert rows is not None
    pyarrow.parquet.write_table(rows.to_arrow_table(), path, row_group_size=100_000, write_batch_size=8)


def tpch(scale: float, stored: bool = True) -> Dataset:
    return Dataset(f"tpch-{scale:g}", lambda folder: write_tpc(folder, "tpch", scale), stored)


def tpcds(scale: float) -> Dataset:
    return Dataset(f"tpcds-{scale:g}", lambda folder: write_tpc(folder, "tpcds", scale))
