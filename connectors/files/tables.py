"""What every format of file is read as: named columns, a block of rows at a time."""

import json
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, time
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...stream.ingest.events import Reject
from ..parsing.arrays import Column, from_texts

_BLOCKS_AHEAD = 3
SAMPLE_ROWS = 1000
BLOCK_ROWS = 100_000
NOT_A_SCALAR = "\0"
"""Starts the text of a list or object, which is neither a time, a key nor a number."""


@dataclass(frozen=True, eq=False)
class Rows:
    columns: Mapping[str, Column]
    line: NDArray[np.int64]
    """Where each row starts in its file, from 1."""
    broken: Sequence[Reject] = ()
    """What could not be split into columns."""
    blank_is_layout: bool = False
    """An empty row is a gap in a sheet, and not an event that lacks its time."""

    def __len__(self) -> int:
        return len(self.line)


class Table(Protocol):
    name: str
    names: Sequence[str]
    """Of the columns; none in an empty file."""
    sample: Rows
    """Every column of the first rows."""
    delimiter: str | None

    @property
    def description(self) -> str:
        """How the file is read, for a person."""
        ...

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        """Start again from the top."""
        ...


NO_ROWS = Rows({}, np.empty(0, np.int64))


def read_ahead(blocks: Iterator[Rows]) -> Iterator[Rows]:
    """Have a second core split the next blocks while this one is parsed; Arrow frees the GIL."""
    with ThreadPoolExecutor(1) as worker:
        coming = deque(worker.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
        while (rows := coming.popleft().result()) is not None:
            coming.append(worker.submit(next, blocks, None))
            yield rows


def from_cells(cells: Sequence[Any]) -> Column:
    """A column of Python values: numbers if all are, or else their texts."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        return from_texts(cells)
    if kinds & {int, float} and kinds <= {int, float, type(None)}:
        try:
            return pa.array(cells)
        except (OverflowError, pa.ArrowInvalid):
            pass
    return from_texts([cell_text(cell) for cell in cells])


def cell_text(cell: Any) -> str:
    match cell:
        case str():
            return cell
        case None:
            return ""
        case bool():
            return str(cell).lower()
        case float() if cell.is_integer() and abs(cell) < 2**63:
            return str(int(cell))
        case date() | time():
            return cell.isoformat()
        case dict() | list():
            return NOT_A_SCALAR + json.dumps(cell, default=str)[:200]
    return str(cell)


def unique_names(cells: Sequence[str]) -> list[str]:
    """A column without a name goes by its number; a repeated name gets it too."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = " ".join(cell.replace("\ufeff", "").split()) or str(number)
        names[f"{name} ({number})" if name in names else name] = None
    return list(names)
