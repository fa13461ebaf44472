"""Seeded grids of joins, groupings and selections, on which the optimizer's choices are measured."""

import hashlib
import math
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness import synthetic
from harness.data import Dataset
from harness.session import Settings

SEEDS = {"fit": 1, "report": 2}
# The bytes of a row as an operator keeps it. The narrowest has a byte of NULL flags, the key and one number.
NARROW = 13
WIDTHS = (NARROW, NARROW, 48, 100, 208)
LIMITS_MIB = (4, 16, 64, None, None)
SKEWS = (0, 0, 0.6, 1)

JOINS: list[Settings] = [
    *({"join_algorithm": f"{name}_hash"} for name in ("hybrid", "grace", "blocked", "simple")),
    *({"join_algorithm": "sort_merge", "run_generation": way} for way in ("memory_sort", "replacement_selection")),
    *({"join_algorithm": f"{kind}nested_loop"} for kind in ("index_", "block_", "")),
]
GROUPINGS: list[Settings] = [{"aggregate_algorithm": name} for name in ("hash", "sort")]
PATHS: list[Settings] = [{"access_path": name} for name in ("scan", "index")]


@dataclass(frozen=True)
class Table:
    """A key `k`, a number `v`, and `pad` to fill the width."""

    rows: int
    width: int
    # The keys are drawn from this many by Zipf's law. With `None` they are unique.
    keys: int | None = None
    z: float = 0
    is_sorted: bool = False
    # Whether the keys fill a small range.
    dense: bool = True
    index: str | None = None

    @property
    def name(self) -> str:
        return f"t_{digest(self)}"

    @property
    def columns(self) -> int:
        return 2 if self.width == NARROW else 3

    def __str__(self) -> str:
        words = [f"{self.rows:,} x {self.width} B", f"of {self.keys:,} keys" if self.keys else "unique"]
        words += [f"z={self.z}"] * (self.z > 0) + ["sorted"] * self.is_sorted + ["sparse"] * (not self.dense)
        return " ".join(words + ([self.index] if self.index else []))

    def write(self, folder: Path) -> None:
        draws = np.random.default_rng(int(digest(self), 16))
        keys = synthetic.zipf(draws, self.rows, self.keys, self.z) if self.keys else draws.permutation(self.rows)
        keys = keys.astype(np.int32) if self.dense else synthetic.scattered(keys)
        columns = {"k": np.sort(keys) if self.is_sorted else keys, "v": draws.integers(1 << 40, size=self.rows)}
        # The padding's length takes four bytes.
        synthetic.write(folder / f"{self.name}.parquet", draws, columns, max(self.width - NARROW - 4, 0))


@dataclass(frozen=True)
class Cell:
    kind: str
    # With `{0}` and `{1}` for the tables.
    template: str
    tables: tuple[Table, ...]
    mib: int | None
    note: str
    forced: list[Settings]

    @property
    def sql(self) -> str:
        return self.template.format(*(table.name for table in self.tables))

    def __str__(self) -> str:
        words = [" with ".join(map(str, self.tables)), self.note, f"{self.mib} MiB" if self.mib else "no limit"]
        return f"{self.kind}: {', '.join(filter(None, words))}"


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


class Draws(random.Random):
    def __init__(self, seed: int, scale: float) -> None:
        super().__init__(seed)
        self.scale = scale

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.random() < share

    def rows(self, width: int) -> int:
        """Enough for 10 to 100 ms, if a row takes 30 ns and one more for each byte."""
        return round(self.scale * self.between(10e6, 100e6) / (30 + width))

    def join(self) -> Cell:
        width, z, dense = self.choice(WIDTHS), self.choice(SKEWS), self.chance(0.5)
        large = self.rows(width)
        small = max(large // self.choice((1, 1, 3, 10, 100, 1000)), 10)
        sorted_small, sorted_large = self.choice(
            [(False, False)] * 3 + [(True, True)] * 2 + [(True, False), (False, True)]
        )
        index = self.choice((None, None, None, None, "btree", "hash"))
        # One side has unique keys and the other refers to them. If the smaller refers, the held side has the skew.
        if self.chance(0.6):
            tables = (
                Table(small, width, None, 0, sorted_small, dense),
                Table(large, width, small, z, sorted_large, dense, index),
            )
        else:
            tables = (
                Table(small, width, large, z, sorted_small, dense),
                Table(large, width, None, 0, sorted_large, dense, index),
            )
        order = self.choice(("", "", "ORDER BY r.k"))
        return Cell(
            "join",
            f"SELECT * FROM {{0}} r JOIN {{1}} s ON r.k = s.k {order}",
            tables,
            self.choice(LIMITS_MIB),
            order,
            JOINS,
        )

    def grouping(self) -> Cell:
        width = self.choice(WIDTHS)
        rows = self.rows(width)
        keys = max(rows // self.choice((1, 1, 3, 10, 100, 10_000)), 4)
        table = Table(rows, width, keys, self.choice(SKEWS), self.chance(0.3), self.chance(0.5))
        order = self.choice(("", "ORDER BY k"))
        sql = f"SELECT k, count(*), sum(v){', max(pad)' * (width > NARROW)} FROM {{0}} GROUP BY k {order}"
        return Cell("grouping", sql, (table,), self.choice(LIMITS_MIB), order, GROUPINGS)

    def indexed_tables(self) -> list[Table]:
        """Only a large table takes milliseconds to scan, so selections share a few."""
        kinds = ((NARROW, False, "btree"), (100, False, "btree"), (48, True, "btree"), (48, False, "hash"))
        return [
            Table(round(self.scale * self.between(1e6, 3e6)), width, is_sorted=is_sorted, index=index)
            for width, is_sorted, index in kinds
        ]

    def selection(self, table: Table) -> Cell:
        if table.index == "hash":
            count = round(self.between(10, 3000))
            clause = f"WHERE k IN ({', '.join(str(self.randrange(table.rows)) for _ in range(count))})"
            note = f"a list of {count:,} keys"
        else:
            count = math.ceil(table.rows * self.between(1e-4, 0.3))
            low = self.randrange(table.rows - count)
            within = f"WHERE k >= {low} AND k < {low + count}"
            clause = note = self.choice((within, within, f"{within} ORDER BY k", f"ORDER BY k LIMIT {count}"))
        return Cell("access", f"SELECT * FROM {{0}} {clause}", (table,), self.choice(LIMITS_MIB), note, PATHS)


def cells(grid: str, quick: bool) -> list[Cell]:
    draws = Draws(SEEDS[grid], 0.03 if quick else 1)
    joins = [draws.join() for _ in range(40)]
    groupings = [draws.grouping() for _ in range(20)]
    return joins + groupings + [draws.selection(table) for table in draws.indexed_tables() * 5]


def dataset(grid: list[Cell]) -> Dataset:
    tables = list(dict.fromkeys(table for cell in grid for table in cell.tables))

    def generate(folder: Path) -> None:
        for table in tables:
            table.write(folder)

    indexes = tuple(f"CREATE INDEX ON {table.name} USING {table.index} (k)" for table in tables if table.index)
    return Dataset(f"grid-{digest(tables)}", generate, indexes=indexes)
