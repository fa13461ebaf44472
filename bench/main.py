"""Runs one module of `benchmarks`. Each has `add_arguments(parser)` and `run(args) -> bool`."""

import argparse
import importlib
import pkgutil
import sys

import benchmarks


def main() -> int:
    parser = argparse.ArgumentParser(prog="bench/run", description="Benchmarks of Tuff.")
    commands = parser.add_subparsers(required=True, metavar="BENCHMARK")
    for found in pkgutil.iter_modules(benchmarks.__path__):
        module = importlib.import_module(f"benchmarks.{found.name}")
        about = module.__doc__ or ""
        command = commands.add_parser(found.name.replace("_", "-"), help=about.splitlines()[0], description=about)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args()
    return 0 if args.run(args) else 1


if __name__ == "__main__":
    sys.exit(main())
