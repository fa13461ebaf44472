"""Seeded columns of keys and padding, and Parquet files of them."""

from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
from numpy.typing import NDArray

Integers = NDArray[np.integer]
ROWS_A_GROUP = 50_000


def zipf(random: np.random.Generator, rows: int, keys: int, z: float) -> Integers:
    """Draws from 0 up to `keys`, where the i-th key has a chance in proportion to 1/iᶻ."""
    weights = np.cumsum(np.arange(1, keys + 1, dtype=float) ** -z)
    return random.permutation(np.searchsorted(weights, np.sort(random.random(rows)) * weights[-1]))


def scattered(keys: Integers) -> Integers:
    """Spreads keys over 31 bits, one to one, so that they must be hashed and cannot index an array."""
    return (keys.astype(np.int64) * 2_654_435_761 % 2**31).astype(np.int32)


def write(path: Path, random: np.random.Generator, columns: dict[str, Integers], padding: int = 0) -> None:
    """Adds a column `pad` of `padding` random bytes, which no encoding can shrink."""
    table = pyarrow.table(columns)
    schema = table.schema.append(pyarrow.field("pad", pyarrow.binary())) if padding else table.schema
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with pyarrow.parquet.ParquetWriter(path, schema, **plain) as writer:
        for start in range(0, len(table), ROWS_A_GROUP):
            group = table.slice(start, ROWS_A_GROUP)
            if padding:
                buffers = [None, pyarrow.py_buffer(random.bytes(len(group) * padding))]
                pad = pyarrow.Array.from_buffers(pyarrow.binary(padding), len(group), buffers)
                group = group.append_column("pad", pad.cast(pyarrow.binary()))
            writer.write_table(group)
