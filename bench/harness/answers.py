"""Reference answers, computed by DuckDB without a memory limit, and how a result is held against them."""

import hashlib
import json
import re
from decimal import Decimal

from harness.data import Dataset
from harness.engines import Engine, Rows

NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?", re.IGNORECASE)


def reference(data: Dataset, sql: str) -> Rows:
    path = data.folder / "answers" / hashlib.sha256(sql.encode()).hexdigest()
    if not path.exists():
        duckdb = Engine("duckdb")
        outcome = duckdb.run(data.database(duckdb), [sql])
        if outcome.error:
            raise SystemExit(f"no reference answer: {outcome.error}")
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(outcome.rows))
    rows: Rows = json.loads(path.read_text())
    return rows


def same_value(got: str, want: str) -> bool:
    """Integers and text match exactly; fractions to 1e-9 of their size or to five places."""
    if got == want:
        return True
    if not (NUMBER.fullmatch(got) and NUMBER.fullmatch(want)) or (got + want).replace("-", "").isdigit():
        return False
    return abs(Decimal(got) - Decimal(want)) <= max(abs(Decimal(want)) / 10**9, Decimal("1e-5"))


def difference(got: Rows, want: Rows) -> str:
    """Empty where the two are the same bag of rows; order is left to the SQL tests."""
    if len(got) != len(want):
        return f"{len(got)} rows, not {len(want)}"

    def first_mismatch(left: Rows, right: Rows) -> str:
        for a, b in zip(left, right, strict=True):
            if len(a) != len(b) or not all(map(same_value, a, b)):
                return f"got {a}, not {b}"[:110]
        return ""

    def key(row: list[str]) -> list[str]:
        return [f"{float(value):.3f}" if NUMBER.fullmatch(value) else value for value in row]

    return first_mismatch(got, want) and first_mismatch(sorted(got, key=key), sorted(want, key=key))
