"""Queries whose working state is far larger than a small memory limit, beside DuckDB.

They run on TPC-H's tables and two more: one with skewed keys, and one with values of up to 200 kB.
"""

import argparse
from pathlib import Path

from harness import BENCH, data, race

# `zipf` is log-uniform, which is Zipf's law with z = 1.
SKEWED = """
    SELECT i AS id, 'item-' || i AS label, md5(i::VARCHAR) || md5((-i)::VARCHAR) AS note,
           floor(pow({rows}, (hash(i) % 1000003) / 1000003.0))::BIGINT AS zipf,
           CASE WHEN hash(i + 1) % 4 > 0 THEN 1 ELSE i END AS hot,
           CASE WHEN hash(i + 2) % 10 = 0 THEN i END AS sparse
    FROM range({rows}) t(i) ORDER BY hash(i + 3)"""
DOCUMENTS = "SELECT i AS id, repeat(md5(i::VARCHAR), (1 + hash(i) % 6250)::INTEGER) AS body FROM range({rows}) t(i)"


def dataset(scale: float) -> data.Dataset:
    def generate(folder: Path) -> None:
        data.write_tpc(folder, "tpch", scale)
        data.write_query(folder / "skewed.parquet", SKEWED.format(rows=round(2_000_000 * scale)))
        data.write_query(folder / "documents.parquet", DOCUMENTS.format(rows=round(4000 * scale)))

    return data.Dataset(f"hard-{scale:g}", generate)


def queries() -> dict[str, str]:
    return {path.stem: path.read_text() for path in sorted((BENCH / "hard").glob("*.sql"))}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    race.add_arguments(parser)


def run(args: argparse.Namespace) -> bool:
    return race.run(dataset(args.scale), queries(), args)
