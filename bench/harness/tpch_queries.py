"""The 22 queries of TPC-H. Their text is the TPC's, so it is read at run time from the `tpchgen` crate."""

import json
import re
import subprocess
from pathlib import Path

from harness import HOME

# A package that exists only so that Cargo fetches its dependency.
MANIFEST = """
[package]
name = "tpch-queries"
edition = "2024"

[lib]
path = "unused.rs"

[dependencies]
tpchgen = "=4.0.0"

[workspace]
"""

# What replaces :1, :2 and so on: the benchmark's values for validating answers. Query 11's second follows the scale.
PARAMETERS = {
    1: "90",
    2: "15,BRASS,EUROPE",
    3: "BUILDING,1995-03-15",
    4: "1993-07-01",
    5: "ASIA,1994-01-01",
    6: "1994-01-01,0.06,24",
    7: "FRANCE,GERMANY",
    8: "BRAZIL,AMERICA,ECONOMY ANODIZED STEEL",
    9: "green",
    10: "1993-10-01",
    11: "GERMANY,{fraction:.10f}",
    12: "MAIL,SHIP,1994-01-01",
    13: "special,requests",
    14: "1995-09-01",
    15: "1996-01-01",
    16: "Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9",
    17: "Brand#23,MED BOX",
    18: "300",
    19: "Brand#12,Brand#23,Brand#34,1,10,20",
    20: "forest,1994-01-01,CANADA",
    21: "SAUDI ARABIA",
    22: "13,31,23,29,30,18,17",
}
LIMITS = {2: 100, 3: 10, 10: 20, 18: 100, 21: 100}


def templates() -> dict[int, str]:
    manifest = HOME / "tpch-queries" / "Cargo.toml"
    manifest.parent.mkdir(exist_ok=True)
    manifest.write_text(MANIFEST)
    command = ["cargo", "metadata", "--quiet", "--format-version", "1", "--manifest-path", str(manifest)]
    packages = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["packages"]
    crate = next(Path(package["manifest_path"]).parent for package in packages if package["name"] == "tpchgen")
    source = (crate / "src" / "q_and_a" / "queries.rs").read_text()
    return {int(number): sql for number, sql in re.findall(r'const Q(\d+): &str = r#"(.*?)"#;', source, re.DOTALL)}


def fill(number: int, template: str, scale: float) -> str:
    values = PARAMETERS[number].format(fraction=0.0001 / scale).split(",")
    sql = re.sub(r":(\d+)", lambda found: values[int(found[1]) - 1], template)
    # Neither engine takes an interval's precision, nor needs the number of the query stream in a name.
    sql = sql.replace("day (3)", "day").replace(":s", "").strip().rstrip(";")
    # A view that is created, queried and dropped becomes a CTE, so that each query is one statement that only reads.
    if view := re.fullmatch(r"create view (.*?) as(.*?);(.*);\s*drop view \w+", sql, re.DOTALL):
        sql = f"with {view[1]} as ({view[2]}){view[3]}"
    return sql + (f"\nlimit {LIMITS[number]}" if number in LIMITS else "")


def queries(scale: float) -> dict[str, str]:
    return {f"q{number:02}": fill(number, template, scale) for number, template in templates().items()}
