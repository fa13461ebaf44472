"""The 99 queries of TPC-DS, beside DuckDB."""

import argparse

from harness import data, race, tpcds_queries


def add_arguments(parser: argparse.ArgumentParser) -> None:
    race.add_arguments(parser)


def run(args: argparse.Namespace) -> bool:
    return race.run(data.tpcds(args.scale), tpcds_queries.queries(), args)
