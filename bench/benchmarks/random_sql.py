"""Random queries, answered by Tuff and by PostgreSQL, which must agree.

The server is conda-forge's, installed by micromamba in a temporary folder. It listens only on a socket there, and is
gone at the end. The queries come from the generator in crates/tuffdb/tests/random. Each difference is written out as a
script that shows it.
"""

import argparse
import csv
import os
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path

from harness import BENCH, HOME, TUFF

SERVER = "postgresql=18"
QUERIES_PER_SEED = 100
MARK = "@@"

# The rows as a bag, or the message of an error.
Answer = Counter[tuple[str | Decimal, ...]] | str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--queries", type=int, default=10_000, help="how many (default: %(default)s)")
    parser.add_argument(
        "--seed", type=int, default=0, help=f"the first; each makes tables and {QUERIES_PER_SEED} queries"
    )
    parser.add_argument("--set", default="", metavar="SQL", help="statements that Tuff runs first")
    parser.add_argument("--programs", type=Path, metavar="FOLDER", help="use the initdb, pg_ctl and psql in this one")


def install(prefix: Path) -> Path:
    """Gives the folder of the server's programs."""
    if not shutil.which("micromamba"):
        raise SystemExit("install micromamba, or name the programs of an installed PostgreSQL with --programs")
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(prefix), "--channel", "conda-forge", SERVER]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return prefix / "bin"


@contextmanager
def postgres(programs: Path | None) -> Iterator[list[str]]:
    """Starts a server, and gives the command that runs a script on it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = programs.resolve() if programs else install(folder / "server")
        # The server refuses to run as root.
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(folder, user)

        def control(program: str, *arguments: str) -> None:
            command = [str(found / program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, stdout=subprocess.DEVNULL, check=True)

        control("initdb", "--username=postgres", "--auth=trust", "--locale=C", "--encoding=UTF8", "--no-sync")
        settings = f"-k {folder} -c listen_addresses= -c fsync=off -c jit=off -c client_min_messages=error"
        control("pg_ctl", "-o", settings, "-l", f"{folder}/log", "start")
        try:
            yield [str(found / "psql"), "-h", name, "-U", "postgres", "-X", "-q", "-t", "--csv", "-P", "null=NULL"]
        finally:
            control("pg_ctl", "-m", "immediate", "stop")


def seeds(first: int, count: int) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each seed with the statements that make its tables, and its queries."""
    command = ["cargo", "run", "--quiet", "--package", "tuffdb", "--example", "random_sql", "--"]
    script = subprocess.check_output([*command, str(first), str(count), str(QUERIES_PER_SEED)], cwd=BENCH, text=True)
    for part in script.split("-- seed ")[1:]:
        seed, *lines = part.splitlines()
        yield int(seed), lines[:-QUERIES_PER_SEED], lines[-QUERIES_PER_SEED:]


def value(text: str) -> str | Decimal:
    """The engines print booleans differently, and PostgreSQL gives each decimal its own number of places."""
    try:
        return Decimal(text)
    except InvalidOperation:
        return {"t": "true", "f": "false"}.get(text, text)


def answers(command: list[str], echo: str, setup: list[str], queries: list[str]) -> list[Answer]:
    """Runs one script. If the program dies, it is started again after the query that killed it."""
    found: list[Answer] = []
    while len(found) < len(queries):
        script = "\n".join(
            [*setup, *(f"{echo} {MARK}\n{query}" for query in queries[len(found) :]), f"{echo} {MARK}\n"]
        )
        done = subprocess.run(command, input=script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        preamble, *outputs = done.stdout.split(f"{MARK}\n")
        if preamble or not outputs:
            raise SystemExit(f"{command[0]} could not make the tables:\n{preamble}")
        for output in outputs[:-1]:
            failed = "error:" in output.lower()
            rows = (tuple(map(value, row or [""])) for row in csv.reader(output.splitlines()))
            found.append(output if failed else Counter(rows))
        if len(found) < len(queries):
            found.append(f"died with status {done.returncode}: {outputs[-1]}")
    return found


def describe(answer: Answer) -> str:
    lines = (
        answer.splitlines() if isinstance(answer, str) else sorted(",".join(map(str, row)) for row in answer.elements())
    )
    return "".join(f"--   {line}\n" for line in lines)


def run(args: argparse.Namespace) -> bool:
    reports = HOME / "random-sql"
    shutil.rmtree(reports, ignore_errors=True)
    reports.mkdir(parents=True)
    tuff = [str(TUFF), "--format", "csv", "--no-header", "--null", "NULL", "--keep-going"]
    first = ["SET statement_timeout = '10s';"]
    counts: Counter[str] = Counter()
    with postgres(args.programs) as psql:
        for seed, tables, queries in seeds(args.seed, -(-args.queries // QUERIES_PER_SEED)):
            theirs = answers(psql, "\\echo", [*first, *tables], queries)
            ours = answers(tuff, ".print", [*first, f"{args.set};", *tables], queries)
            for number, (query, expected, actual) in enumerate(zip(queries, theirs, ours, strict=True)):
                if isinstance(expected, str):
                    counts[f"unanswered by PostgreSQL: {expected.splitlines()[0].split('ERROR:')[-1].strip()}"] += 1
                elif actual == expected:
                    counts["agree, with rows" if expected else "agree, without rows"] += 1
                else:
                    counts["differ"] += 1
                    report = f"-- PostgreSQL:\n{describe(expected)}-- Tuff:\n{describe(actual)}"
                    (reports / f"{seed}-{number}.sql").write_text("\n".join([*tables, query, report]))
    for outcome, count in counts.most_common():
        print(f"{count:8} {outcome}")
    if counts["differ"]:
        print(f"The differences are in {reports}")
    return not counts["differ"]
