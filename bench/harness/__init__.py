"""What the benchmarks share: data, engines, the checking of answers, and the table that compares them."""

import os
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent
# Generated data, databases and plots. `run` sets both variables.
HOME = Path(os.environ["TUFF_BENCH_HOME"]).resolve()
TUFF = Path(os.environ["TUFF"]).resolve()
