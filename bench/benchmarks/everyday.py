"""A dozen analytical queries over text, dates and windows, on TPC-H's tables, beside DuckDB."""

import argparse

from harness import BENCH, data, race


def add_arguments(parser: argparse.ArgumentParser) -> None:
    race.add_arguments(parser)


def run(args: argparse.Namespace) -> bool:
    queries = {path.stem: path.read_text() for path in sorted((BENCH / "everyday").glob("*.sql"))}
    return race.run(data.tpch(args.scale), queries, args)
