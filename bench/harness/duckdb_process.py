"""The process that runs DuckDB: a job as JSON on standard input, an `Outcome` as JSON on standard output."""

import json
import os
import sys
import time

import duckdb

from harness.memory import forget_peak, peak_mib


def main() -> None:
    job = json.load(sys.stdin)
    config = {"threads": job["threads"], "temp_directory": job["folder"], "integer_division": True}
    if job["mib"]:
        config["memory_limit"] = f"{job['mib']}MiB"
    with duckdb.connect(job["database"], read_only=job["read_only"], config=config) as database:
        database.execute("SET enable_progress_bar = false")
        database.execute("SELECT 1").fetchall()  # loads the client's libraries
        forget_peak(os.getpid())
        idle = peak_mib(os.getpid())
        seconds, rows = [], []
        for sql in job["statements"]:
            start = time.perf_counter()
            rows = database.execute(sql).fetchall()
            seconds.append(time.perf_counter() - start)
        peak = peak_mib(os.getpid()) - idle
    text = [[as_text(value) for value in row] for row in rows]
    json.dump({"seconds": seconds, "peak_mib": peak, "rows": text}, sys.stdout)


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "NULL" if value is None else str(value)


if __name__ == "__main__":
    try:
        main()
    except duckdb.Error as error:
        sys.exit(str(error))
