"""Fits the constants of the cost model to the times of operators on the grid `fit`.

The fit is by non-negative least squares on the relative error. One thread runs, as the constants are for one.
"""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from benchmarks.calibrate import formulas
from harness import grid
from harness.engines import Engine
from harness.session import connect

ALGORITHMS = {
    "hybrid_hash",
    "grace_hash",
    "sort_merge",
    "memory_sort",
    "index_nested_loop",
    "hash",
    "sort",
    "scan",
    "index",
}
TIMEOUT = "2s"
# Shorter times are mostly those of starting.
SHORTEST_MS = 0.5
# A node is used only if, at the constants in the source, `formulas` and the optimizer agree to within this factor.
AGREEMENT = 1.3


@dataclass(frozen=True)
class Sample:
    kind: str
    work: formulas.Work
    ns: float
    agrees: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=int, default=3, help="of each plan; the fastest counts (%(default)s)")
    parser.add_argument("--quick", action="store_true", help="tiny tables, to try the command")


def measure(cells: list[grid.Cell], runs: int, shortest_ms: float, constants: NDArray[np.float64]) -> Iterator[Sample]:
    database = grid.dataset(cells).database(Engine("tuff"))
    for cell in cells:
        # Reads of tables and indexes are not counted, so those must stay in the cache.
        mib = None if cell.tables[-1].index else cell.mib
        with connect(Engine("tuff", mib, threads=1), database) as session:
            forced = [settings for settings in cell.forced if set(settings.values()) <= ALGORITHMS]
            for settings in {session.plan(cell.sql, settings).shape: settings for settings in forced}.values():
                with contextlib.suppress(TimeoutError):
                    tries = [session.run(cell.sql, {**settings, "statement_timeout": TIMEOUT}) for _ in range(runs)]
                    for node in min(tries, key=lambda run: run.ms).plan.walk():
                        work = formulas.work_of(node, cell.tables)
                        if work is not None and node.actual["ms"] > shortest_ms:
                            ratio = formulas.forecast_ns(node, constants) / float(work @ constants)
                            kind = f"{node.operator} by {node.algorithm}" + ", spilled" * (node.actual["seeks"] > 0)
                            yield Sample(kind, work, node.actual["ms"] * 1e6, 1 / AGREEMENT <= ratio <= AGREEMENT)


def fit(samples: list[Sample]) -> NDArray[np.float64]:
    relative = np.array([sample.work / sample.ns for sample in samples])
    # Counts of bytes and of seeks lie many powers of ten apart.
    scales = np.maximum(np.linalg.norm(relative, axis=0), 1e-12)
    return np.array(nnls(relative / scales, np.ones(len(samples)))[0] / scales)


def errors(samples: list[Sample], constants: NDArray[np.float64]) -> str:
    if not samples:
        return ""
    ratios = [sample.ns / max(float(sample.work @ constants), 1) for sample in samples]
    low, middle, high = np.percentile(ratios, [10, 50, 90])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def run(args: argparse.Namespace) -> bool:
    current = formulas.in_source()
    samples = list(measure(grid.cells("fit", args.quick), args.runs, 0 if args.quick else SHORTEST_MS, current))
    used = [sample for sample in samples if sample.agrees]
    if 2 * len(used) <= len(samples):
        raise SystemExit(
            f"the formulas agree with the optimizer on only {len(used)} of {len(samples)} nodes: "
            f"Tuff was built from other constants, or {formulas.__file__} is out of date"
        )
    fitted = fit(used)

    print(f"{'constant':16}{'file':11}{'unit':5}{'in source':>10}{'fitted':>10}{'nodes':>7}")
    for at, (name, file) in enumerate(formulas.CONSTANTS.items()):
        nodes = sum(sample.work[at] > 0 for sample in used)
        label, unit = (f"Disk::{name}", "µs") if name.islower() else (name, "ns")
        print(f"{label:16}{file:11}{unit:5}{current[at]:10g}{f'{fitted[at]:.3g}' if nodes else '-':>10}{nodes:7}")

    print("\nMeasured time over the formula's: the median, and the 10th to the 90th percentile.")
    print(f"A node is left out if the formula here is not within {AGREEMENT} times the optimizer's forecast.")
    print(f"{'':32}{'used':>5}{'left out':>10}{'in source':>26}{'fitted':>26}")
    for kind in [*sorted({sample.kind for sample in samples}), "all"]:
        alike = [sample for sample in samples if kind in (sample.kind, "all")]
        kept = [sample for sample in alike if sample.agrees]
        print(f"{kind:32}{len(kept):5}{len(alike) - len(kept):10}{errors(kept, current):>26}{errors(kept, fitted):>26}")
    return True
