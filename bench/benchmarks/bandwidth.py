"""The speed of a filtered scan over cached columns, beside this machine's memory bandwidth and DuckDB."""

import argparse
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from harness import data, race, synthetic
from harness.engines import ENGINES, Engine

# A column of random numbers for each. They cannot be stored in fewer bits, so a scan must read at least those.
BITS = (62, 32, 12)
PASSING = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rows", type=int, default=60_000_000, help="enough that no column fits the processor's cache (%(default)s)")
    add("--threads", type=int, default=2, help="(%(default)s)")
    add("--runs", type=int, default=7, help="of a query in one process; the fastest counts (%(default)s)")
    add("--quick", action="store_true", help="a million rows, to try the command")


def memory_bandwidth(size: int, threads: int, runs: int) -> float:
    """The bytes a second at which NumPy's vector code finds the greatest of some numbers. It runs without the GIL."""
    parts = [np.ones(size // threads // 4, dtype=np.int32) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        return size / min(timeit.repeat(lambda: list(pool.map(np.max, parts)), number=1, repeat=runs))


def dataset(rows: int) -> data.Dataset:
    def generate(folder: Path) -> None:
        random = np.random.default_rng(1)
        synthetic.write(
            folder / "t.parquet", random, {f"bits{bits}": random.integers(1 << bits, size=rows) for bits in BITS}
        )

    return data.Dataset(f"bandwidth-{rows}", generate)


def run(args: argparse.Namespace) -> bool:
    rows = 1_000_000 if args.quick else args.rows
    table, passed = dataset(rows), True
    for threads in sorted({1, args.threads}):
        bandwidth = memory_bandwidth(8 * rows, threads, args.runs)
        print(f"{threads} thread{'s read' if threads > 1 else ' reads'} memory at {bandwidth / 1e9:.1f} GB/s.")
        print(f"{f'count(*), {PASSING:.0%} passing':26}{'ms':>8}{'rows a ns':>11}{'packed GB/s':>13}{'of memory':>11}")
        for bits in BITS:
            sql = f"SELECT count(*) FROM t WHERE bits{bits} < {round(PASSING * (1 << bits))}"
            for engine in ENGINES:
                outcome = race.measure(Engine(engine, threads=threads), table, sql, args.runs)
                name = f"{f'{bits}-bit numbers, {engine}':26}"
                if outcome.error:
                    print(f"{name}failed: {outcome.error}")
                    passed = False
                    continue
                seconds = min(outcome.seconds)
                speed = rows * bits / 8 / seconds
                figures = f"{seconds * 1e3:8.1f}{rows / seconds / 1e9:11.2f}{speed / 1e9:13.1f}"
                print(f"{name}{figures}{speed / bandwidth:11.0%}")
        print()
    return passed
