"""The 99 queries of TPC-DS. Their text is the TPC's, so it is read at run time from DuckDB's `tpcds` extension."""

import json
import re
import subprocess
import sys
import tempfile

from harness import HOME

# The extension loads only in its own version of DuckDB, which is not the one that is measured.
PACKAGES = ["duckdb==1.5.5", "duckdb-extension-tpcds==1.5.5"]
READER = """
import duckdb, json, pathlib
duckdb.load_extension(str(next(pathlib.Path.cwd().rglob("tpcds.duckdb_extension"))))
print(json.dumps(duckdb.sql("SELECT query_nr, query FROM tpcds_queries()").fetchall()))
"""
# More terms for the orders that leave ties at their `LIMIT`, where two right answers could differ.
TIE_BREAKS = {
    "q18": "grouping(ca_country), grouping(ca_state), grouping(ca_county)",
    "q44": "i1.i_product_name, i2.i_product_name",
    "q65": "s_store_sk, i_item_sk",
}


def queries() -> dict[str, str]:
    path = HOME / "tpcds-queries.json"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=HOME) as folder:
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
            subprocess.run([*install, "--target", folder, *PACKAGES], check=True)
            path.write_bytes(subprocess.check_output([sys.executable, "-c", READER], cwd=folder))
    texts = {f"q{number:02}": sql.strip().rstrip(";") for number, sql in json.loads(path.read_text())}
    for name, terms in TIE_BREAKS.items():
        texts[name] = texts[name].replace("LIMIT 100", f", {terms} LIMIT 100")
    # Engines differ on the ties of this `round`.
    texts["q78"] = re.sub(r"round\((.*),\s*2\)", r"\1", texts["q78"])
    return texts
