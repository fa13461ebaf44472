"""The 22 queries of TPC-H, beside DuckDB."""

import argparse

from harness import data, race, tpch_queries


def add_arguments(parser: argparse.ArgumentParser) -> None:
    race.add_arguments(parser)
    parser.add_argument("--parquet", action="store_true", help="query the Parquet files instead of loading them")


def run(args: argparse.Namespace) -> bool:
    return race.run(data.tpch(args.scale, stored=not args.parquet), tpch_queries.queries(args.scale), args)
