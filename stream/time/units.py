"""Event time is in microseconds since 1970, UTC, and so are durations."""

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Times = NDArray[np.int64]
