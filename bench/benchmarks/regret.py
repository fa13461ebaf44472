"""Regret: the time of the optimizer's plan over that of the best forced one, on a grid of queries.

Tune the cost model on the grid `fit`, and judge it on `report`.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from harness import grid
from harness.engines import Engine
from harness.session import Node, Session, Settings, connect

GOOD, GOOD_SHARE, WORST = 1.2, 0.95, 2
# A nested loop is not run if its forecast is this many times that of the optimizer's plan.
HOPELESS = 100
# A forced plan is stopped at this many times the best time, and dropped after two tries at over half of that.
PATIENCE = 3


@dataclass
class Candidate:
    settings: Settings
    # With its counts, once it has run to the end.
    plan: Node
    ms: float = math.inf
    # Why it has no time.
    fate: str = ""

    def __str__(self) -> str:
        time = f"{self.ms:.2f} ms" if self.ms < math.inf else self.fate
        written = f"{self.plan.counted('spill_pages_written'):.0f}" if self.plan.actual else "-"
        return (
            f"{self.plan.algorithms:44}{time:>14}  forecast {self.plan.forecast('cost_ms'):9.2f} ms"
            f"  pages written {written:>6}, forecast {self.plan.forecast('spill_pages_written'):6.0f}"
        )


@dataclass
class Result:
    number: int
    cell: grid.Cell
    # The optimizer's comes first.
    candidates: list[Candidate]

    @property
    def best(self) -> Candidate:
        return min(self.candidates, key=lambda candidate: candidate.ms)

    @property
    def regret(self) -> float:
        return self.candidates[0].ms / self.best.ms

    def __str__(self) -> str:
        return f"{self.number:3}  regret {self.regret:.2f}{self.candidates[0].ms:8.1f} ms  {self.cell}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--grid", choices=grid.SEEDS, default="report", help="(%(default)s)")
    add("--only", type=int, nargs="+", metavar="NUMBER", help="the cells to run")
    add("--threads", type=int, default=2, help="(%(default)s)")
    add("--runs", type=int, default=4, help="of each plan that is close to the best; the fastest counts (%(default)s)")
    add("--worst", type=int, default=8, metavar="N", help="the cells to show with every candidate (%(default)s)")
    add("--quick", action="store_true", help="tiny tables, to try the command; the bounds are not held")


def candidates_of(session: Session, cell: grid.Cell) -> list[Candidate]:
    """Each plan once: two timings of one plan would show noise as regret."""
    distinct: dict[str, Candidate] = {}
    for settings in [{}, *cell.forced]:
        plan = session.plan(cell.sql, settings)
        distinct.setdefault(plan.shape, Candidate(settings, plan))
    chosen, *others = distinct.values()
    for other in others:
        is_loop = other.settings.get("join_algorithm") in ("nested_loop", "block_nested_loop")
        if is_loop and other.plan.forecast("cost_ms") > HOPELESS * chosen.plan.forecast("cost_ms"):
            other.fate = "not run"
    return [chosen, *others]


def measure(session: Session, result: Result, runs: int) -> None:
    """The plans take turns, so that a slow moment of the machine does not fall on one alone."""
    sql, chosen = result.cell.sql, result.candidates[0]
    rows = session.run(sql, {}).plan.actual["rows"]
    for turn in range(3 * runs):
        # A high regret may be noise, so such a cell gets three times the turns.
        if turn >= runs and result.regret <= GOOD:
            break
        for candidate in result.candidates:
            is_beaten = turn >= 2 and candidate.ms > PATIENCE / 2 * result.best.ms
            if candidate is not chosen and (candidate.fate == "not run" or is_beaten):
                continue
            timeout = 0 if candidate is chosen else math.ceil(PATIENCE * result.best.ms) + 10
            try:
                run = session.run(sql, {**candidate.settings, "statement_timeout": timeout})
            except TimeoutError:
                candidate.fate = f"over {timeout} ms"
                continue
            if run.plan.actual["rows"] != rows:
                raise SystemExit(
                    f"{run.plan.algorithms} gave {run.plan.actual['rows']} rows, not {rows}: {result.cell}"
                )
            if run.ms < candidate.ms:
                candidate.ms, candidate.plan = run.ms, run.plan


def summary(name: str, regrets: list[float]) -> str:
    good = sum(regret <= GOOD for regret in regrets)
    return (
        f"{name:9}{good:3} of {len(regrets)} cells at most {GOOD} ({good / len(regrets):.1%}), "
        f"geometric mean {geometric_mean(regrets):.3f}, worst {max(regrets):.2f}"
    )


def measured(name: str, only: list[int] | None, threads: int, runs: int, quick: bool) -> Iterator[Result]:
    cells = grid.cells(name, quick)
    if unknown := set(only or []) - set(range(1, len(cells) + 1)):
        raise SystemExit(f"there is no cell {min(unknown)}; they go from 1 to {len(cells)}")
    database = grid.dataset(cells).database(Engine("tuff"))
    print(f"The tables are in {database}")
    for number in only or range(1, len(cells) + 1):
        cell = cells[number - 1]
        with connect(Engine("tuff", cell.mib, threads), database) as session:
            result = Result(number, cell, candidates_of(session, cell))
            measure(session, result, runs)
        yield result


def run(args: argparse.Namespace) -> bool:
    results = []
    for result in measured(args.grid, args.only, args.threads, args.runs, args.quick):
        print(result, flush=True)
        results.append(result)

    print("\nThe worst cells, with * at the optimizer's plan.")
    for result in sorted(results, key=lambda result: -result.regret)[: args.worst]:
        print(f"\n{result}\n      {result.cell.sql:.110}")
        for candidate in sorted(result.candidates, key=lambda candidate: candidate.ms):
            print(f"    {'*' if candidate is result.candidates[0] else ' '} {candidate}")
    print()
    for kind in dict.fromkeys(result.cell.kind for result in results):
        print(summary(kind, [result.regret for result in results if result.cell.kind == kind]))
    regrets = [result.regret for result in results]
    print(summary("all", regrets))
    passed = sum(regret <= GOOD for regret in regrets) >= GOOD_SHARE * len(regrets) and max(regrets) <= WORST
    print(
        f"The bounds, {GOOD} in {GOOD_SHARE:.0%} of the cells and {WORST} in all, are {'met' if passed else 'not met'}."
    )
    return passed or bool(args.quick)
