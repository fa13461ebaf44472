"""A grouping straight over a CSV file of 1 GB, TPC-H's largest table, beside DuckDB."""

import argparse

from harness import data, race

SCALE_OF_1_GB = 1.32
GROUPING = """
    SELECT l_shipmode, l_returnflag, count(*), sum(l_extendedprice), avg(l_discount), max(l_shipdate)
    FROM '{path}' GROUP BY l_shipmode, l_returnflag"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    race.add_arguments(parser, scale=SCALE_OF_1_GB)


def run(args: argparse.Namespace) -> bool:
    text = data.Dataset(
        f"csv-{args.scale:g}",
        lambda folder: data.write_tpc(folder, "tpch", args.scale, "csv", "lineitem"),
        stored=False,
    )
    return race.run(text, {"grouping": GROUPING.format(path=text.files()["lineitem"])}, args)
