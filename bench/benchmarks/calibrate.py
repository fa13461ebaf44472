"""Fits the prices of the cost model to the times of the plans on the grid `fit`.

A forecast is a sum of counts times prices, and `EXPLAIN` gives both. The fit is by non-negative least squares on the
relative error.
"""

import argparse
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from benchmarks import regret
from harness.session import Node

# What every plan pays alike, so that it bends no price: parsing, planning and writing the plan out.
STATEMENT = "statement"
# A price that few plans pay, or that is always paid along with another, should not drift far on noise. Doubling one
# counts as much as an error of this share in one plan.
INERTIA = 1


@dataclass(frozen=True)
class Sample:
    kind: str
    plan: Node
    ms: float

    def count(self, name: str) -> float:
        if name == STATEMENT:
            return 1
        return sum(node.terms[name]["count"] for node in self.plan.walk() if name in node.terms)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    parser.add_argument("--runs", type=int, default=4, help="of each plan; the fastest counts (%(default)s)")
    parser.add_argument("--quick", action="store_true", help="tiny tables, to try the command")


def spread(ratios: NDArray[np.float64]) -> str:
    low, middle, high = np.percentile(ratios, [10, 50, 90])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def report(samples: list[Sample]) -> None:
    nodes = [node for sample in samples for node in sample.plan.walk()]
    prices = {name: term["ns"] for node in nodes for name, term in node.terms.items()}
    names = [*sorted(prices), STATEMENT]
    current = np.array([prices.get(name, 200e3) for name in names])
    # The share of each plan's time that each price accounts for now.
    shares = np.array([[sample.count(name) / (sample.ms * 1e6) for name in names] for sample in samples]) * current
    held = INERTIA * np.eye(len(names))
    factors = nnls(np.vstack([shares, held]), np.concatenate([np.ones(len(samples)), held.diagonal()]))[0]

    print(f"{'nanoseconds':12}{'in source':>12}{'fitted':>12}{'plans':>7}")
    for name, price, factor, paid in zip(names, current, factors, shares.T, strict=True):
        print(f"{name:12}{price:12g}{float(f'{price * factor:.2g}'):12g}{np.count_nonzero(paid):7}")
    print("\nMeasured time over the forecast: the median, and the 10th to the 90th percentile.")
    print(f"{'':40}{'plans':>6}{'in source':>24}{'fitted':>24}")
    for kind in [*sorted({sample.kind for sample in samples}), "all"]:
        alike = shares[[kind in (sample.kind, "all") for sample in samples]]
        print(f"{kind:40}{len(alike):6}{spread(1 / alike.sum(axis=1)):>24}{spread(1 / (alike @ factors)):>24}")


def sample_of(result: regret.Result, candidate: regret.Candidate) -> Sample:
    operator = {"grouping": "aggregate", "access": "scan"}.get(result.cell.kind, result.cell.kind)
    node = next(node for node in candidate.plan.walk() if node.operator == operator)
    spills = candidate.plan.forecast("spill_pages_written") > 0
    return Sample(f"{operator} by {node.algorithm}" + ", spilling" * spills, candidate.plan, candidate.ms)


def run(args: argparse.Namespace) -> bool:
    results = regret.measured("fit", None, args.threads, args.runs, args.quick)
    report([sample_of(result, each) for result in results for each in result.candidates if each.ms < math.inf])
    return True
