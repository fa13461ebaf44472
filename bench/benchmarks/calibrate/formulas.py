"""How often a node of a plan pays each cost constant: the formulas of `crates/optimizer/src/cost`, for one thread.

Rows, pages and seeks are the counted ones, so that a poor estimate cannot bend the constants.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from harness import BENCH
from harness.grid import NARROW, Table
from harness.session import PAGE, Node

SOURCE = BENCH.parent / "crates" / "optimizer" / "src" / "cost"
# Each constant that is fitted, with its file. Those of `Disk` are microseconds, and the rest nanoseconds.
CONSTANTS = {
    **dict.fromkeys(("ROW", "BYTE", "HASH", "MISS", "COMPARE", "PAIR"), "cpu.rs"),
    **dict.fromkeys(("SCANNED_VALUE", "ENTRY", "FETCHED_VALUE", "PAGE_SEARCH"), "access.rs"),
    **dict.fromkeys(("seek", "page"), "mod.rs"),
}
CACHE_BYTES = 1 << 20
TABLE_OVERHEAD, SORT_ENTRY, ENTRIES_A_PAGE = 20, 16, 200

# A count for each constant. Its product with the constants is nanoseconds.
Work = NDArray[np.float64]


def in_source() -> NDArray[np.float64]:
    values = []
    for name, file in CONSTANTS.items():
        found = re.search(rf"\b{name}:(?: f64 =)? (\d[\d_.]*)", (SOURCE / file).read_text())
        if not found:
            raise SystemExit(f"{SOURCE / file} has no constant {name}: bring {__file__} up to date")
        values.append(float(found[1]))
    return np.array(values)


def work(**counts: float) -> Work:
    return np.array([counts.get(name, 0.0) for name in CONSTANTS])


def transfers(pages: float, seeks: float) -> Work:
    return work(page=1000 * pages, seek=1000 * seeks)


def copy(rows: float, width: float) -> Work:
    return work(ROW=rows, BYTE=rows * width)


def lookups(rows: float, table_bytes: float) -> Work:
    return work(HASH=rows, MISS=rows * table_bytes / (table_bytes + 8 * CACHE_BYTES))


def ordering(rows: float, ways: float) -> Work:
    return work(COMPARE=rows * math.log2(max(ways, 2)))


def round_trips(node: Node, width: float) -> Work:
    pages = node.actual["spill_pages_written"] + node.actual["spill_pages_read"]
    return transfers(pages, node.actual["seeks"]) + copy(pages * PAGE / width, width)


def sorting(node: Node, rows: float, width: float) -> Work:
    loads = rows * (width + SORT_ENTRY) / node.actual["peak_bytes"] if node.actual["spill_pages_written"] else 1
    return 2 * copy(rows, width) + ordering(rows, rows / loads) + ordering(rows, loads) + round_trips(node, width)


def through_index(table: Table, searches: float, entries: float) -> Work:
    """Without I/O, as the table is in the cache."""
    leaves = math.ceil(table.rows / ENTRIES_A_PAGE)
    depth = 1.5 if table.index == "hash" else 2 + math.floor(math.log(leaves, ENTRIES_A_PAGE))
    fetching = work(PAGE_SEARCH=searches * depth, ENTRY=entries, FETCHED_VALUE=entries * table.columns)
    return fetching + lookups(searches, leaves * PAGE)


def hash_join(node: Node, build: float, probe: float, width: float) -> Work:
    footprint = build * (width + TABLE_OVERHEAD)
    spilled = min(node.actual["spill_pages_written"] * PAGE / ((build + probe) * width), 1)
    partitions = 32 if node.algorithm == "hybrid_hash" else 4 * math.ceil(1.2 * footprint / node.actual["peak_bytes"])
    finding = lookups((2 * build + probe) * (1 - spilled), footprint * (1 - spilled))
    finding += lookups((2 * build + probe) * spilled, footprint / partitions)
    return copy(build, width) + finding + round_trips(node, width) + work(PAIR=node.actual["rows"])


def width_of(node: Node, table: Table) -> float:
    """Of the rows that a node gives, in a query of the grid."""
    below = [width_of(child, table) for child in node.children] or [table.width]
    if node.operator == "join":
        return 2 * table.width - 1
    # A count, and a sum that is wider than its terms.
    return below[0] + (24 if node.operator == "aggregate" else 0)


def work_of(node: Node, tables: Sequence[Table]) -> Work | None:
    """`None` for a node that has no formula here. The last table is the one that may have an index."""
    table, rows = tables[-1], node.actual["rows"]
    inputs = [child.actual["rows"] for child in node.children]
    if not rows or not all(inputs):
        return None
    if node.details.endswith("build right"):
        inputs.reverse()
    match node.operator, node.algorithm:
        case "sort", "memory_sort":
            return sorting(node, inputs[0], width_of(node, table))
        case "join", "hybrid_hash" | "grace_hash":
            return hash_join(node, inputs[0], inputs[1], table.width)
        case "join", "sort_merge":
            return copy(inputs[0], table.width) + work(COMPARE=3 * sum(inputs), PAIR=rows)
        case "join", "index_nested_loop":
            return through_index(table, inputs[0], rows)
        case "aggregate", "hash" if not node.actual["spill_pages_written"]:
            slots = 16 if table.width == NARROW else 32
            return lookups(inputs[0], rows * (width_of(node, table) + slots)) + work(ROW=rows)
        case "aggregate", "sort":
            streaming = work(COMPARE=3 * inputs[0], ROW=rows)
            return streaming + (0 if "streaming" in node.details else sorting(node, inputs[0], width_of(node, table)))
        case "scan", "scan":
            return work(SCANNED_VALUE=table.rows * table.columns)
        case "scan", "btree_index" | "hash_index":
            return through_index(table, rows if table.index == "hash" else 1, rows)
    return None


def forecast_ns(node: Node, constants: NDArray[np.float64]) -> float:
    """The optimizer's own price for what `work_of` counts."""
    if node.operator != "scan" and node.algorithm != "index_nested_loop":
        return node.estimated["cost_ms"] * 1e6
    own = next(priced for priced in node.alternatives if priced["algorithm"] == node.algorithm)
    return float(own["cost_ms"] * 1e6 - transfers(own["io_pages"], own["seeks"]) @ constants)
