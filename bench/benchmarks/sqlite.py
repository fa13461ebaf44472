"""Lookups, short ranges, small inserts and commits beside SQLite, and index builds inside a small limit.

The statements go through the library, so this builds the program in `bench/sqlite`, and SQLite with it.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from harness import BENCH, HOME
from harness.engines import Engine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=10_000_000, help="the rows of the table that is read and indexed")
    parser.add_argument("--at-most", type=float, default=3, help="fail if Tuff takes more times as long as SQLite")
    parser.add_argument("--memory", type=int, default=16, metavar="MIB", help="the limit for building the indexes")


def run(args: argparse.Namespace) -> bool:
    target = os.environ.get("CARGO_TARGET_DIR", str(BENCH.parent / "target"))
    command = ["cargo", "run", "--release", "--quiet", "--target-dir", target]
    command += ["--manifest-path", str(BENCH / "sqlite" / "Cargo.toml"), "--"]
    passed = True
    with tempfile.TemporaryDirectory(dir=HOME) as folder:
        lines = subprocess.run([*command, folder, str(args.rows)], check=True, stdout=subprocess.PIPE, text=True).stdout
        print(f"{'':36}{'tuff':>10}{'sqlite':>10}{'ratio':>8}")
        for name, ours, theirs in (line.split("\t") for line in lines.splitlines()):
            ratio = float(ours) / float(theirs)
            print(f"{name:36}{float(ours) * 1000:8.0f}ms{float(theirs) * 1000:8.0f}ms{ratio:8.2f}")
            passed &= ratio <= args.at_most

        engine = Engine("tuff", args.memory)
        for kind in ("btree", "hash"):
            statement = f"CREATE INDEX ON item USING {kind} (name)"
            outcome = engine.run(Path(folder) / "small.tuff", [statement], write=True)
            result = outcome.error or f"{outcome.seconds[0]:.1f} s, {outcome.peak_mib:.0f} MiB resident"
            print(f"a {kind} index on {args.rows:,} texts, at a limit of {args.memory} MiB: {result}")
            passed &= not outcome.error and engine.holds(outcome)
    return passed
