"""Runs queries on several engines, checks every answer, and prints time and peak memory side by side."""

import argparse
from statistics import geometric_mean

from harness import answers
from harness.data import Dataset
from harness.engines import ENGINES, Engine, Outcome


def add_arguments(parser: argparse.ArgumentParser, scale: float = 1) -> None:
    add = parser.add_argument
    add("--scale", type=float, default=scale, help="the scale factor, about gigabytes of text (%(default)s)")
    add("--engines", default="tuff,duckdb", help="NAME@MIB or NAME@none gives one its own limit (%(default)s)")
    add("--memory", type=int, metavar="MIB", help="the memory limit of every engine (none)")
    add("--threads", type=int, default=2, help="(%(default)s)")
    add("--runs", type=int, default=3, help="of a query in one process; the fastest counts (%(default)s)")
    add("--timeout", type=float, default=180, help="seconds for one query's process (%(default)s)")
    add("--only", metavar="NAMES", help="the queries to run, with commas between them")
    add("--set", default="", metavar="SQL", help="settings for Tuff, as in \"SET join_algorithm = 'sort_merge'\"")
    add("--load", action="store_true", help="load the databases anew, inside the limit, and report that too")


def engines_of(args: argparse.Namespace) -> list[Engine]:
    engines = []
    for label in args.engines.split(","):
        name, _, own = label.partition("@")
        if name not in ENGINES or not (own in ("", "none") or own.isdigit()):
            raise SystemExit(f'"{label}" is not one of {", ".join(ENGINES)}, with @MIB or @none after it if you like')
        mib = args.memory if not own else None if own == "none" else int(own)
        engines.append(Engine(name, mib, args.threads, args.timeout))
    return engines


def measure(engine: Engine, data: Dataset, sql: str, runs: int, settings: str = "") -> Outcome:
    """A wrong answer is an error."""
    prelude = [statement for statement in settings.split(";") if statement.strip()] if engine.name == "tuff" else []
    outcome = engine.run(data.database(engine), prelude + [sql] * runs)
    outcome.seconds = outcome.seconds[len(prelude) :]
    if not outcome.error and (wrong := answers.difference(outcome.rows, answers.reference(data, sql))):
        outcome.error = f"WRONG: {wrong}"
    return outcome


def print_line(name: str, engines: list[Engine], outcomes: list[Outcome]) -> None:
    """A run that passed its limit is marked with `!`."""
    cells, notes = "", ""
    for engine, outcome in zip(engines, outcomes, strict=True):
        if outcome.error:
            cells, notes = cells + f"{'failed ':>24}", notes + f"  [{engine.label}: {outcome.error}]"
        else:
            cells += (
                f"{min(outcome.seconds):11.3f} s {outcome.peak_mib:5.0f} MiB{' ' if engine.holds(outcome) else '!'}"
            )
    print(f"{name:26}{cells}{notes}", flush=True)


def print_header(engines: list[Engine]) -> None:
    print(f"{'':26}" + "".join(f"{engine.label:>23} " for engine in engines))


def print_summary(engines: list[Engine], results: list[list[Outcome]]) -> None:
    for place, engine in enumerate(engines):
        right = [line[place] for line in results if not line[place].error]
        print(
            f"{engine.label}: {len(right)}/{len(results)} right, {sum(map(engine.holds, right))} inside the limit, "
            f"{sum(min(o.seconds) for o in right):.2f} s, peak {max((o.peak_mib for o in right), default=0):.0f} MiB"
        )
        pairs = [(line[0], line[place]) for line in results]
        ratios = [min(ours.seconds) / min(theirs.seconds) for ours, theirs in pairs if not (ours.error or theirs.error)]
        if place and ratios:
            print(
                f"{engines[0].label} over {engine.label}: geometric mean {geometric_mean(ratios):.2f}, "
                f"worst {max(ratios):.2f}, of {len(ratios)} queries"
            )


def run(data: Dataset, queries: dict[str, str], args: argparse.Namespace) -> bool:
    """Whether the first engine gave every answer right, inside its limit."""
    engines = engines_of(args)
    names = args.only.split(",") if args.only else list(queries)
    if unknown := [name for name in names if name not in queries]:
        raise SystemExit(f"no query is named {unknown[0]}; there are {', '.join(queries)}")
    data.files()
    print_header(engines)
    loaded = True
    if args.load:
        loads = [data.load(engine) for engine in engines]
        print_line("load", engines, [Outcome([sum(load.seconds)], load.peak_mib) for load in loads])
        print(f"{'file':26}" + "".join(f"{data.path(engine).stat().st_size / 2**20:19.0f} MiB " for engine in engines))
        loaded = engines[0].holds(loads[0])
    results = []
    for name in names:
        results.append([measure(engine, data, queries[name], args.runs, args.set) for engine in engines])
        print_line(name, engines, results[-1])
    print_summary(engines, results)
    return loaded and all(not line[0].error and engines[0].holds(line[0]) for line in results)
