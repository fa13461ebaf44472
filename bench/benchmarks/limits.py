"""Time against the memory limit, for a join, a grouping and a sort, at two sizes, with a plot beside DuckDB."""

import argparse
import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness import HOME, data, race
from harness.engines import ENGINES, Engine, Outcome

LIMITS_MIB = (4, 8, 16, 32, 64, 128, 256, 512, None)
GROWTH = 10
# Each keeps long text for nearly every row, and none finds its input in order.
QUERIES = {
    "join": """
        SELECT count(*), max(a.l_shipinstruct || b.l_shipmode)
        FROM lineitem a JOIN lineitem b ON a.l_comment = b.l_comment AND a.l_partkey = b.l_partkey""",
    "grouping": """
        SELECT count(*), sum(n), max(c)
        FROM (SELECT count(*) AS n, max(l_comment) AS c FROM lineitem GROUP BY l_partkey, l_shipdate) t""",
    "sort": """
        SELECT l_orderkey, l_linenumber, l_extendedprice, l_comment FROM lineitem
        ORDER BY l_comment, l_orderkey, l_linenumber LIMIT 1 OFFSET {last}""",
}
ROWS_AT_SCALE_1 = 6_000_000
LOOKS = {"tuff": ("Tuff", "#c2410c"), "duckdb": ("DuckDB", "#475569")}

# For each engine, an outcome at each limit.
Curves = dict[str, list[Outcome]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scale", type=float, default=0.2, help="TPC-H's scale factor for the smaller size (%(default)s)")
    add("--threads", type=int, default=2, help="(%(default)s)")
    add("--runs", type=int, default=2, help="of a query in one process; the fastest counts (%(default)s)")
    add("--timeout", type=float, default=180, help="seconds for one query's process (%(default)s)")
    add("--plot", type=Path, default=HOME / "limits.png", help="where to save the plot")
    add("--quick", action="store_true", help="a fiftieth of the rows, to try the command")


def measure(name: str, scale: float, args: argparse.Namespace) -> tuple[Curves, bool]:
    """The curves, and whether Tuff was right and inside its limit at every point."""
    table = data.Dataset(f"lineitem-{scale:g}", lambda folder: data.write_tpc(folder, "tpch", scale, tables="lineitem"))
    # The sort has to produce nearly all of its rows, but none has to be printed.
    sql = QUERIES[name].format(last=round(0.99 * ROWS_AT_SCALE_1 * scale))
    curves: Curves = {engine: [] for engine in ENGINES}
    kept = True
    for mib in LIMITS_MIB:
        engines = [Engine(engine, mib, args.threads, args.timeout) for engine in ENGINES]
        outcomes = [race.measure(engine, table, sql, args.runs) for engine in engines]
        race.print_line(f"{name} {scale:g}, {f'{mib} MiB' if mib else 'no limit'}", engines, outcomes)
        for engine, outcome in zip(engines, outcomes, strict=True):
            curves[engine.name].append(outcome)
        kept &= not outcomes[0].error and engines[0].holds(outcomes[0])
    return curves, kept


def draw(axes: Axes, title: str, curves: Curves) -> None:
    for engine, outcomes in curves.items():
        label, colour = LOOKS[engine]
        seconds = [math.nan if outcome.error else min(outcome.seconds) for outcome in outcomes]
        axes.plot(seconds, "o-", color=colour, label=label, markersize=4)
        if failed := [place for place, outcome in enumerate(outcomes) if outcome.error]:
            top = axes.get_xaxis_transform()
            axes.plot(failed, [0.95] * len(failed), "x", color=colour, transform=top, label=f"{label} fails")
    axes.set_xticks(range(len(LIMITS_MIB)), [str(mib or "none") for mib in LIMITS_MIB])
    axes.set(title=title, xlabel="memory limit (MiB)", ylabel="seconds", xlim=(-0.5, len(LIMITS_MIB) - 0.5))
    axes.set_ylim(0, axes.get_ylim()[1] * 1.15)
    axes.grid(axis="y", alpha=0.3)


def run(args: argparse.Namespace) -> bool:
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    grid = figure.subplots(2, len(QUERIES))
    race.print_header([Engine(engine) for engine in ENGINES])
    passed, smaller = True, args.scale / 50 if args.quick else args.scale
    for column, name in enumerate(QUERIES):
        sizes = []
        for row, scale in enumerate((smaller, smaller * GROWTH)):
            curves, kept = measure(name, scale, args)
            draw(grid[row][column], f"{name}, {ROWS_AT_SCALE_1 * scale / 1e6:g} million rows", curves)
            sizes.append(curves["tuff"])
            passed &= kept
        if passed:
            growth = (min(large.seconds) / min(small.seconds) for small, large in zip(*sizes, strict=True))
            print(
                f"{name}: at {GROWTH} times the rows, Tuff takes {', '.join(f'{g:.1f}' for g in growth)} times as long"
            )
    marks = {label: mark for axes in grid.flat for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(marks.values(), marks.keys(), loc="outside upper center", ncols=len(marks), frameon=False)
    figure.savefig(args.plot, dpi=110)
    print(f"The plot is in {args.plot}")
    return passed
