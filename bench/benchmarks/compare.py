"""The whole comparison with DuckDB: queries with and without a limit, loading, file size, and two threads.

Ends with a table in Markdown of each figure beside its target, and fails if one is missed.
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import geometric_mean

from benchmarks import hard
from harness import data, race, tpcds_queries, tpch_queries
from harness.engines import Engine, Outcome

TUFF, DUCKDB, LIMITED, ALONE = Engine("tuff"), Engine("duckdb"), Engine("tuff", 64), Engine("tuff", threads=1)
# Without a limit, a query that takes DuckDB longer than this is held to a ratio of its own.
LONG_SECONDS, WORST_RATIO = 0.02, 2
LOAD_RATIO, FILE_RATIO, SPEED_UP = 1, 1.1, 1.7


@dataclass(frozen=True)
class Suite:
    scale: float
    dataset: Callable[[float], data.Dataset]
    queries: Callable[[float], dict[str, str]]
    # The most that each may take of the time of DuckDB without a limit.
    targets: dict[Engine, float]
    # Whether loading and threads are measured too.
    in_full: bool = False


SUITES = {
    "tpch-1": Suite(1, data.tpch, tpch_queries.queries, {TUFF: 0.8}),
    "tpch-10": Suite(10, data.tpch, tpch_queries.queries, {TUFF: 0.8, LIMITED: 1.5}, in_full=True),
    "tpcds-1": Suite(1, data.tpcds, lambda _: tpcds_queries.queries(), {TUFF: 1}),
    "hard": Suite(1, hard.dataset, lambda _: hard.queries(), {TUFF: 0.7, LIMITED: 1}),
}


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    target: float
    note: str
    # The queries that failed, were wrong or passed their limit.
    faults: list[str] = field(default_factory=list)
    at_least: bool = False

    @property
    def is_met(self) -> bool:
        return not self.faults and (self.value >= self.target if self.at_least else self.value <= self.target)

    def __str__(self) -> str:
        target = f"at {'least' if self.at_least else 'most'} {self.target:g}"
        note = self.note + (f"; failed or over the limit: {', '.join(self.faults)}" if self.faults else "")
        return f"| {self.what} | {self.value:.2f} | {target} | {'yes' if self.is_met else 'no'} | {note} |"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=SUITES, default=list(SUITES), metavar="SUITE", help="of %(choices)s")
    add("--runs", type=int, default=3, help="of a query in one process; the fastest counts (%(default)s)")
    add("--timeout", type=float, default=180, help="seconds for one query's process (%(default)s)")
    add("--quick", action="store_true", help="tiny scales and three queries a suite; the targets are not held")


def loading(tables: data.Dataset) -> list[Figure]:
    tables.files()
    seconds = [sum(tables.load(engine).seconds) for engine in (TUFF, DUCKDB)]
    mib = [tables.path(engine).stat().st_size / 2**20 for engine in (TUFF, DUCKDB)]
    return [
        Figure(
            "loading, over DuckDB's", seconds[0] / seconds[1], LOAD_RATIO, "{:.1f} s against {:.1f} s".format(*seconds)
        ),
        Figure("file size, over DuckDB's", mib[0] / mib[1], FILE_RATIO, "{:.0f} MiB against {:.0f} MiB".format(*mib)),
    ]


# By query and engine.
Results = dict[str, dict[Engine, Outcome]]


def times(results: Results, first: Engine, second: Engine) -> dict[str, tuple[float, float]]:
    """Of the queries that both answered rightly."""
    right = {name: line for name, line in results.items() if not (line[first].error or line[second].error)}
    return {name: (min(line[first].seconds), min(line[second].seconds)) for name, line in right.items()}


def mean_ratio(
    results: Results, what: str, first: Engine, second: Engine, target: float, at_least: bool = False
) -> Figure:
    pairs = times(results, first, second).values()
    value = geometric_mean(a / b for a, b in pairs) if pairs else math.nan
    note = f"{sum(a for a, _ in pairs):.2f} s against {sum(b for _, b in pairs):.2f} s for {len(pairs)} queries"
    faults = [name for name, line in results.items() if line[first].error or not first.holds(line[first])]
    return Figure(what, value, target, note, faults, at_least)


def worst_ratio(results: Results) -> list[Figure]:
    ratios = {name: a / b for name, (a, b) in times(results, TUFF, DUCKDB).items() if b > LONG_SECONDS}
    if not ratios:
        return []
    names = sorted(ratios, key=lambda name: -ratios[name])
    note = ", ".join(f"{name} {ratios[name]:.2f}" for name in names if name == names[0] or ratios[name] > WORST_RATIO)
    return [Figure(f"worst query of over {LONG_SECONDS * 1000:g} ms", ratios[names[0]], WORST_RATIO, note)]


def measure(suite: Suite, args: argparse.Namespace) -> list[Figure]:
    scale = suite.scale / 100 if args.quick else suite.scale
    tables, queries = suite.dataset(scale), list(suite.queries(scale).items())
    figures = loading(tables) if suite.in_full else []
    engines = [DUCKDB, *suite.targets, *[ALONE] * suite.in_full]
    race.print_header(engines)
    results: Results = {}
    for name, sql in queries[: 3 if args.quick else None]:
        outcomes = [race.measure(replace(engine, timeout=args.timeout), tables, sql, args.runs) for engine in engines]
        race.print_line(name, engines, outcomes)
        results[name] = dict(zip(engines, outcomes, strict=True))
    for engine, target in suite.targets.items():
        what = f"time {f'at {engine.mib} MiB' if engine.mib else 'without a limit'}, over DuckDB's without one"
        figures.append(mean_ratio(results, what, engine, DUCKDB, target))
    if suite.in_full:
        figures.append(mean_ratio(results, "time with one thread, over two", ALONE, TUFF, SPEED_UP, at_least=True))
    return figures + worst_ratio(results)


def run(args: argparse.Namespace) -> bool:
    figures = []
    for name in args.only:
        print(f"\n{name}", flush=True)
        figures += [(name, figure) for figure in measure(SUITES[name], args)]
    print("\n| suite | Tuff's | ratio | target | met | detail |\n|---|---|---|---|---|---|")
    for name, figure in figures:
        print(f"| {name} {figure}")
    return all(not figure.faults if args.quick else figure.is_met for _, figure in figures)
