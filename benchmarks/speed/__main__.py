"""python -m benchmarks.speed [NAME...]    Linux, two cores, and an otherwise idle machine."""

import argparse
import compileall
import os
import tempfile
from importlib import import_module
from pathlib import Path

from . import ROOT

NAMES = (
    "throughput",
    "replay",
    "evaluation",
    "closing",
    "keys",
    "latency",
    "replicas",
    "transactions",
    "ids",
    "ratio",
    "variants",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; default all")
parser.add_argument("--scale", type=float, default=1.0, help="shrink the work, for a quick look")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()}")

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# As pip leaves an installed package. Some shells forbid Python to keep what it compiles.
for layer in ("models", "stream", "connectors", "service"):
    compileall.compile_dir(ROOT / layer, quiet=1)
for name in arguments.names or NAMES:
    print(f"\n## {name}\n", flush=True)
    with tempfile.TemporaryDirectory(prefix="daycurve-bench-") as folder:
        import_module(f".{name}", __package__).run(Path(folder), arguments.scale)
