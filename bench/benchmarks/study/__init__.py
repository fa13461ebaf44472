"""Sort against hash: the experiments of 1991 on Tuff's operators, at the paper's sizes and at today's.

Graefe, Linville and Shapiro, "Sort versus Hash Revisited", CU-CS-534-91. Draws plots and prints tables in Markdown.
"""

import argparse
from pathlib import Path

from benchmarks.study import experiments, plots, tables
from benchmarks.study.measure import Series, measure
from harness import BENCH, HOME
from harness.engines import Engine
from harness.session import connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=[e.name for e in experiments.ALL], metavar="NAME", help="of %(choices)s")
    add("--plots", type=Path, metavar="FOLDER", help="where to save the plots (docs/plots)")
    add("--quick", action="store_true", help="tiny sizes, to try the command; leaves docs/plots alone")


def run(args: argparse.Namespace) -> bool:
    folder = args.plots or (HOME / "plots" if args.quick else BENCH.parent / "docs" / "plots")
    folder.mkdir(parents=True, exist_ok=True)
    eras = experiments.QUICK_ERAS if args.quick else experiments.ERAS
    databases = [experiments.dataset(era).database(Engine("tuff")) for era in eras]
    print(tables.LEGEND)
    for experiment in experiments.ALL:
        if args.only and experiment.name not in args.only:
            continue
        results: list[Series] = []
        for era, database in zip(eras, databases, strict=True):
            with connect(Engine("tuff", threads=era.threads), database) as session:
                results.append(measure(session, experiment, era))
            print(tables.markdown(experiment, results[-1]), flush=True)
        plots.draw(experiment, results).savefig(folder / f"study-{experiment.name}.png", dpi=100)
    print(f"The plots are in {folder}")
    return True
