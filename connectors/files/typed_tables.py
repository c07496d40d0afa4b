"""Tables whose columns already have types: Parquet files and pandas frames."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ...stream.errors import InputError
from ..parsing.arrays import Column, literal
from .inputs import InputFile
from .tables import BLOCK_ROWS, NO_ROWS, SAMPLE_ROWS, Rows, from_cells, unique_names


class ParquetTable:
    description = "Parquet"
    delimiter: str | None = None

    def __init__(self, source: InputFile) -> None:
        self.name, self._source = source.name, source
        # Spark and Hive keep a partition's columns in its path, as in city=Oslo/part-0.parquet.
        pairs = re.findall(r"([^/=:]+)=([^/]*)/", source.name)
        self._constants = {name: unquote(value) for name, value in pairs}
        self.sample = next(self._rows(None, SAMPLE_ROWS), NO_ROWS)
        self.names: Sequence[str] = list(self.sample.columns)

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        return self._rows(names, BLOCK_ROWS)

    def _rows(self, names: Sequence[str] | None, size: int) -> Iterator[Rows]:
        line = 1
        with self._file() as file:
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                columns = {n: pa.repeat(literal(v), len(batch)) for n, v in self._constants.items()}
                for name, column in zip(batch.schema.names, batch.columns, strict=True):
                    columns.update(_leaves(name, column))
                yield Rows(columns, np.arange(line, line + len(batch)))
                line += len(batch)
                self._source.on_progress((line - 1) / file.metadata.num_rows)

    @contextmanager
    def _file(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        try:
            with ParquetFile(
                pa.OSFile(str(self._source.plain_path)),
                buffer_size=2**20,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",
            ) as file:
                yield file
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{self.name} is not a whole Parquet file: {error}") from error


class FrameTable:
    name = "frame"
    description = "a data frame"
    delimiter: str | None = None

    def __init__(self, frame: Any) -> None:
        index = frame.index
        if any(index.names) or index.dtype.kind == "M" or hasattr(index, "to_timestamp"):
            unnamed = "index" if "time" in frame.columns else "time"
            frame = frame.reset_index(
                names=unnamed if index.names == [None] else None, allow_duplicates=True
            )
        self._frame = frame
        self.names: Sequence[str] = unique_names([str(name) for name in frame.columns])
        self.sample = self._rows(self.names, 0, SAMPLE_ROWS)

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        for start in range(0, len(self._frame), BLOCK_ROWS):
            yield self._rows(names, start, start + BLOCK_ROWS)

    def _rows(self, names: Sequence[str], start: int, stop: int) -> Rows:
        block = self._frame.iloc[start:stop]
        columns = {name: _from_series(block.iloc[:, self.names.index(name)]) for name in names}
        return Rows(columns, np.arange(start, start + len(block)) + 1)


def _leaves(name: str, column: Column) -> Iterator[tuple[str, Column]]:
    if not pa.types.is_struct(column.type):
        yield name, column
        return
    for field, inner in zip(column.type, column.flatten(), strict=True):
        yield from _leaves(f"{name}.{field.name}", inner)


def _from_series(series: Any) -> Column:
    if series.dtype.name.startswith("period"):
        series = series.dt.start_time
    # Arrow would give all the datetimes of an object column the zone of the first.
    if series.dtype != object:
        try:
            column = pa.array(series)
            return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        except (pa.ArrowException, TypeError):
            pass
    return from_cells(series.astype(object).where(series.notna(), None).tolist())
