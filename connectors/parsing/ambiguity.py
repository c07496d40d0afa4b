"""What one value shows about a convention that has two forms, such as the order of a date."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Hints = NDArray[np.int8]


class Hint(IntEnum):
    """The first form is day first, or the decimal point; the second month first, or the comma."""

    NONE = 0
    """Reads the same in both forms, or in neither."""
    FIRST = 1
    SECOND = 2
    EITHER = 3
    """Reads in both forms, and differently."""
    USUALLY_FIRST = 4
    """Reads in both forms, but hardly anyone writes the second in this way."""
