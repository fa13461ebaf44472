"""What the study runs: its sizes, tables, queries and algorithms, and the times that the paper reports."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from harness import synthetic
from harness.data import Dataset
from harness.session import PAGE, Settings

MB = 1 << 20
ROW_BYTES = 208
# An operator keeps a row as a byte of NULL flags, the 4-byte key, and the padding with its 4-byte length.
PADDING = ROW_BYTES - 9

# The paper's seconds for sort-merge and for hybrid hash.
Paper = dict[float, tuple[int, int]]
EQUAL: Paper = {
    2: (53, 45), 3: (85, 70), 5: (184, 129), 7.5: (268, 201), 10: (380, 279), 15: (583, 434), 20: (868, 591),
    30: (1145, 918), 50: (2397, 1607), 75: (3917, 3631), 100: (5742, 5638),
}  # fmt: skip
CLUSTERS: Paper = {
    1: (868, 590), 2: (483, 351), 4: (420, 310), 6: (385, 294), 8: (354, 275), 10: (337, 271), 12: (321, 264),
    14: (327, 250), 16: (350, 241),
}  # fmt: skip
UNEQUAL: Paper = {
    2: (25, 15), 3: (31, 17), 5: (42, 19), 7.5: (59, 22), 10: (83, 25), 15: (125, 33), 20: (172, 41), 30: (260, 57),
    50: (439, 86), 75: (655, 123), 100: (887, 162),
}  # fmt: skip
SKEW: Paper = {
    0: (24, 16), 0.2: (24, 16), 0.4: (26, 17), 0.5: (28, 19), 0.6: (31, 24), 0.7: (39, 35), 0.8: (62, 75),
    0.9: (118, 139), 1: (234, 291),
}  # fmt: skip


@dataclass(frozen=True)
class Era:
    """Sizes are written as the paper's megabytes. `scale` multiplies them and the memory alike."""

    name: str
    scale: float
    threads: int
    sizes: tuple[float, ...]
    # The size of the inputs where the cluster size or the number of groups varies.
    middle: float
    # In pages: the cluster sizes to try, that for equal inputs, and that for the other experiments.
    clusters: tuple[float, ...]
    small_cluster: int
    large_cluster: int
    skews: tuple[float, ...]

    @property
    def memory(self) -> int:
        return round(self.scale * MB / 2)

    @property
    def title(self) -> str:
        return f"{self.name}: {self.memory / MB:g} MB of memory, {self.threads} thread{'s' * (self.threads > 1)}"

    def rows(self, size: float) -> int:
        return round(size * self.scale * MB / ROW_BYTES)

    @property
    def groups(self) -> list[int]:
        rows = self.rows(self.middle)
        return [rows // each for each in (10_000, 1000, 100, 30, 10, 3, 1) if rows >= each]


PAPER = Era("The paper's sizes", 1, 1, tuple(EQUAL), 20, tuple(CLUSTERS), 1, 8, tuple(SKEW))
# The join's output grows with the square of the input: at z = 1 it would be 400 million rows.
TODAY = Era("Today's sizes", 20, 2, (2, 5, 10, 20, 50), 10, (1, 4, 16, 64, 256), 16, 16, (0, 0.4, 0.6, 0.7, 0.8))
ERAS = (PAPER, TODAY)
QUICK_ERAS = (
    replace(PAPER, name="Quick", sizes=(2, 3, 5, 10), middle=5, clusters=(1, 4, 8, 16), skews=(0, 0.5, 0.8)),
    replace(TODAY, name="Quick", scale=3, sizes=(2, 3, 5), middle=3, clusters=(1, 4, 16), skews=(0, 0.4, 0.6)),
)
# The smaller input where sizes differ, and both where keys are skewed; the paper does not state the latter.
SMALL = 2


def named(prefix: str, number: float) -> str:
    return f"{prefix}_{number:.10g}".replace(".", "_")


def dataset(era: Era) -> Dataset:
    """`a` and `b` are keys in two unrelated orders, so that one table can be both inputs of a join."""

    def generate(folder: Path) -> None:
        random = np.random.default_rng(1991)
        for size in era.sizes:
            rows = era.rows(size)
            keys: dict[str, synthetic.Integers] = {name: random.permutation(rows) for name in "ab"}
            if size == era.middle:
                keys |= {named("groups", count): random.permutation(rows) % count for count in era.groups}
            if size == SMALL:
                keys |= {named(name, z): synthetic.zipf(random, rows, rows, z) for name in "ab" for z in era.skews}
            columns = {name: synthetic.scattered(values) for name, values in keys.items()}
            # No row is further from its place than a quarter of the memory.
            columns["near"] = (np.arange(rows) + random.integers(era.rows(1 / 8), size=rows)).astype(np.int32)
            synthetic.write(folder / f"{named('mb', size)}.parquet", random, columns, PADDING)

    return Dataset(f"study-{hashlib.sha256(repr(era).encode()).hexdigest()[:8]}", generate)


@dataclass(frozen=True)
class Point:
    x: float
    sql: str
    # The rows of each input.
    inputs: tuple[int, ...]
    cluster: float
    paper: tuple[int, int] | None = None

    @property
    def input_pages(self) -> float:
        return sum(self.inputs) * ROW_BYTES / PAGE


@dataclass(frozen=True)
class Variant:
    label: str
    colour: str
    settings: Settings = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    x_label: str
    points: Callable[[Era], list[Point]]
    # Ratios are of the first over the second.
    variants: tuple[Variant, ...]
    logarithmic: bool = True


def join(era: Era, small: float, large: float, a: str = "a", b: str = "b") -> tuple[str, tuple[int, int]]:
    inputs = f"{named('mb', large)} s JOIN {named('mb', small)} r ON s.{b} = r.{a}"
    return f"SELECT r.{a}, r.pad, s.{b}, s.pad FROM {inputs}", (era.rows(small), era.rows(large))


def equal(era: Era) -> list[Point]:
    return [Point(size * era.scale, *join(era, size, size), era.small_cluster, EQUAL[size]) for size in era.sizes]


def clusters(era: Era) -> list[Point]:
    # In a larger memory the same cluster gives another fan-out, so the paper's figure would not be comparable.
    paper = CLUSTERS if era.scale == 1 else {}
    query = join(era, era.middle, era.middle)
    return [Point(pages * PAGE / 1024, *query, pages, paper.get(pages)) for pages in era.clusters]


def unequal(era: Era) -> list[Point]:
    return [Point(size * era.scale, *join(era, SMALL, size), era.large_cluster, UNEQUAL[size]) for size in era.sizes]


def skew(era: Era) -> list[Point]:
    return [
        Point(z, *join(era, SMALL, SMALL, named("a", z), named("b", z)), era.large_cluster, SKEW[z]) for z in era.skews
    ]


def sorts(era: Era, key: str) -> list[Point]:
    sql = f"SELECT {key}, pad FROM {{}} ORDER BY {key}"
    return [Point(mb * era.scale, sql.format(named("mb", mb)), (era.rows(mb),), era.large_cluster) for mb in era.sizes]


def groupings(era: Era) -> list[Point]:
    sql = f"SELECT {{}}, max(pad) FROM {named('mb', era.middle)} GROUP BY 1"
    return [Point(n, sql.format(named("groups", n)), (era.rows(era.middle),), era.large_cluster) for n in era.groups]


ORANGE, BLUE, GREEN, PURPLE = "#d55e00", "#0072b2", "#009e73", "#cc79a7"
JOINS = (
    Variant("sort-merge", ORANGE, {"join_algorithm": "sort_merge", "run_generation": "memory_sort"}),
    Variant("hybrid hash", BLUE, {"join_algorithm": "hybrid_hash"}),
    Variant("Grace hash", GREEN, {"join_algorithm": "grace_hash"}),
)
SELECTING = Variant(
    "sort-merge by replacement selection",
    PURPLE,
    {"join_algorithm": "sort_merge", "run_generation": "replacement_selection"},
)
SIEVING = Variant("hybrid hash with a sieve", PURPLE, {"join_algorithm": "hybrid_hash", "optimizer": "on"})
RUNS = (
    Variant("replacement selection", PURPLE, {"run_generation": "replacement_selection"}),
    Variant("in-memory runs", ORANGE, {"run_generation": "memory_sort"}),
)
GROUPINGS = (
    Variant("sort", ORANGE, {"aggregate_algorithm": "sort"}),
    Variant("hash", BLUE, {"aggregate_algorithm": "hash"}),
)

ALL = (
    Experiment("equal", "Joining equal inputs", "each input (MB)", equal, (*JOINS, SELECTING)),
    Experiment("clusters", "Joining by cluster size", "cluster (KB)", clusters, JOINS),
    Experiment("unequal", "Joining unequal inputs", "larger input (MB)", unequal, (*JOINS, SIEVING)),
    Experiment("skew", "Joining skewed inputs", "Zipf exponent z", skew, JOINS, logarithmic=False),
    Experiment("runs", "Sorting rows in random order", "input (MB)", lambda era: sorts(era, "a"), RUNS),
    Experiment(
        "near-runs", "Sorting rows that are nearly in order", "input (MB)", lambda era: sorts(era, "near"), RUNS
    ),
    Experiment("groups", "Grouping by number of groups", "groups", groupings, GROUPINGS),
)
