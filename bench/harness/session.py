"""A Tuff process that takes one statement at a time, and the plans that `EXPLAIN` gives."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import HOME
from harness.engines import Engine, tuff_command

PAGE = 4096
Settings = Mapping[str, object]


@dataclass(frozen=True)
class Node:
    """One node of a plan, with the fields of `EXPLAIN (FORMAT JSON)`. `actual` is empty unless the plan was run."""

    operator: str
    algorithm: str | None
    details: str
    estimated: dict[str, float]
    actual: dict[str, float]
    alternatives: list[dict[str, Any]]
    # What the forecast is the sum of: for each price, its `count` and its `ns`.
    terms: dict[str, dict[str, float]]
    children: list["Node"]

    @staticmethod
    def of(tree: dict[str, Any]) -> "Node":
        operator, algorithm, details, estimated = (tree[at] for at in ("operator", "algorithm", "details", "estimated"))
        children = [Node.of(child) for child in tree["children"]]
        actual, alternatives, terms = tree.get("actual", {}), tree["alternatives"], tree["terms"]
        return Node(operator, algorithm, details, estimated, actual, alternatives, terms, children)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def counted(self, figure: str) -> float:
        """The sum over this node and all below it."""
        return sum(node.actual[figure] for node in self.walk())

    def forecast(self, figure: str) -> float:
        return sum(node.estimated[figure] for node in self.walk())

    @property
    def shape(self) -> str:
        """The same for two plans that do the same work."""
        return f"{self.operator} {self.algorithm} {self.details} ({', '.join(child.shape for child in self.children)})"

    @property
    def algorithms(self) -> str:
        return " + ".join(dict.fromkeys(node.algorithm for node in self.walk() if node.algorithm))


@dataclass(frozen=True)
class Run:
    ms: float
    plan: Node


class Session:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    def execute(self, sql: str) -> tuple[str, float]:
        """What the statement printed, and its milliseconds."""
        assert self.process.stdin is not None and self.process.stdout is not None
        print(f"{sql};\n.print done", file=self.process.stdin, flush=True)
        text, ms = "", 0.0
        while (line := self.process.stdout.readline()) != "done\n":
            if not line:
                raise SystemExit(f"Tuff ended during {sql:.200}\n{text}")
            if line.startswith("Time: "):
                ms = float(line.split()[1])
            else:
                text += line
        if text.startswith("error:"):
            if "statement_timeout" in text:
                raise TimeoutError
            raise SystemExit(f"{sql:.200}\n{text}")
        return text, ms

    def explain(self, sql: str, settings: Settings, options: str) -> Run:
        for name, value in settings.items():
            self.execute(f"SET {name} = '{value}'")
        try:
            text, ms = self.execute(f"EXPLAIN ({options}, FORMAT JSON) {sql}")
        finally:
            for name in settings:
                self.execute(f"RESET {name}")
        (tree,) = json.loads(text).values()
        return Run(ms, Node.of(json.loads(tree)))

    def plan(self, sql: str, settings: Settings) -> Node:
        return self.explain(sql, settings, "ALTERNATIVES").plan

    def run(self, sql: str, settings: Settings) -> Run:
        """Plans the query, computes all of its rows and discards them."""
        return self.explain(sql, settings, "ANALYZE, ALTERNATIVES")


@contextmanager
def connect(engine: Engine, database: Path) -> Iterator[Session]:
    with tempfile.TemporaryDirectory(dir=HOME) as folder:
        command = tuff_command(engine, database, False, Path(folder)) + ["--format", "jsonl", "--keep-going", "-f", "-"]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True) as process:
            yield Session(process)
