"""Runs an experiment, and puts a price on the I/O that it counted."""

import re
from dataclasses import dataclass

from benchmarks.study.experiments import MB, ROW_BYTES, Era, Experiment, Point, Variant
from harness.session import PAGE, Run, Session, Settings

# A turn runs each variant once. Only short ones get more than the fewest.
FEWEST_TURNS, MOST_TURNS, ENOUGH_MS = 3, 15, 3000


@dataclass(frozen=True)
class Device:
    name: str
    seek_ms: float
    page_ms: float

    def seconds(self, point: Point, run: Run) -> float:
        """Modelled, and of I/O alone: the counted spilling, and reading the inputs once in clusters."""
        pages = run.plan.counted("spill_pages_written") + run.plan.counted("spill_pages_read") + point.input_pages
        seeks = run.plan.counted("seeks") + point.input_pages / point.cluster
        return (pages * self.page_ms + seeks * self.seek_ms) / 1000


# The paper's hybrid hash makes about 30,000 transfers of one page for two 20 MB inputs, and saves 239 s with half as
# many of two pages: 16 ms a seek. The rate, 2 MB/s, is assumed.
OLD_DISK = Device("1991 disk", 16, 2)
SSD = Device("SSD", 0.1, PAGE / 1e6)


@dataclass(frozen=True)
class Result:
    point: Point
    # One for each variant.
    runs: list[Run]
    pick: str
    # The variant that has the optimizer's plan, if any has.
    picked: int | None

    def ratios(self) -> dict[str, float | None]:
        """Of the first variant over the second."""
        first, second = self.runs[:2]
        paper = self.point.paper
        ratios = {"the paper": paper[0] / paper[1] if paper else None, "measured": first.ms / second.ms}
        for device in (OLD_DISK, SSD):
            ratios[f"modelled {device.name}"] = device.seconds(self.point, first) / device.seconds(self.point, second)
        return ratios


@dataclass(frozen=True)
class Series:
    era: Era
    results: list[Result]

    @property
    def fixed(self) -> str:
        """The sizes that stay the same throughout."""
        points = [result.point for result in self.results]
        inputs = [set(rows) for rows in zip(*(point.inputs for point in points), strict=True)]
        sizes = [f"{min(rows) * ROW_BYTES / MB:.0f} MB" for rows in inputs if len(rows) == 1]
        words = [f"{'inputs' if len(sizes) > 1 else 'an input'} of {' and '.join(sizes)}"] if sizes else []
        if len({point.cluster for point in points}) == 1:
            words.append(f"clusters of {points[0].cluster * PAGE / 1024:g} KB")
        return ", ".join([self.era.title, *words])


def check(point: Point, variant: Variant, run: Run, first: Run) -> None:
    """Stops the study if a query did other work than the experiment means it to."""
    scanned = sorted(node.actual["rows"] for node in run.plan.walk() if node.operator == "scan")
    if "optimizer" not in variant.settings and scanned != sorted(point.inputs):
        raise SystemExit(f"{variant.label} read {scanned} rows, not {point.inputs}: {point.sql}")
    if run.plan.actual["rows"] != first.plan.actual["rows"]:
        raise SystemExit(f"{variant.label} gave another number of rows than {first.plan.algorithms}: {point.sql}")
    is_grace = variant.settings.get("join_algorithm") == "grace_hash"
    if is_grace and run.plan.counted("spill_pages_written") < 0.99 * point.input_pages:
        raise SystemExit(f"Grace hash wrote less than its inputs, so the rows are not whole: {point.sql}")


def fastest(session: Session, sql: str, variants: list[Settings]) -> list[Run]:
    """Of each variant. They take turns, so that a slow spell of the machine does not fall on one alone."""
    turns: list[list[Run]] = []
    while len(turns) < (MOST_TURNS if sum(run.ms for turn in turns for run in turn) < ENOUGH_MS else FEWEST_TURNS):
        turns.append([session.run(sql, settings) for settings in variants])
    return [min(runs, key=lambda run: run.ms) for runs in zip(*turns, strict=True)]


def measure(session: Session, experiment: Experiment, era: Era) -> Series:
    results = []
    for point in experiment.points(era):
        # Without the optimizer's rewrites no sieve thins the larger input. Algorithms are still chosen by cost.
        common = {"optimizer": "off", "spill_compression": "off", "operator_memory": f"{era.memory}B"}
        common["cluster_size"] = f"{point.cluster * PAGE:.0f}B"
        # Brings the inputs into the cache, so that the first variant does not pay for that.
        for table in re.findall(r"mb_\w+", point.sql):
            session.run(f"SELECT * FROM {table}", {})
        runs = fastest(session, point.sql, [{**common, **variant.settings} for variant in experiment.variants])
        for variant, run in zip(experiment.variants, runs, strict=True):
            check(point, variant, run, runs[0])
        pick = session.plan(point.sql, common)
        picked = next((at for at, run in enumerate(runs) if run.plan.shape == pick.shape), None)
        results.append(Result(point, runs, pick.algorithms, picked))
    return Series(era, results)
