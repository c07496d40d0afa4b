"""cross_midnight.py FOLDER KEYS    One row of `keys`, in this version or the release."""

import sys
from pathlib import Path

from benchmarks.speed.keys import _measure
from benchmarks.speed.workload import pinned_broker

folder = Path(sys.argv[1])
with pinned_broker(folder) as broker:
    print(*_measure(folder / "state", broker, int(sys.argv[2])))
