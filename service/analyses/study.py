"""The frame of every analysis's report: an overview, then the keys."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ...stream.errors import InputError
from ..reports import Report, Section
from .inputs import AnalysisInput, Data

Result = TypeVar("Result")
Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class KeyFindings:
    report: Report
    summary: pd.DataFrame
    """What the terminal shows."""
    left_out: Mapping[str, str]
    """Why, by key."""


class Study(Generic[Data]):
    def __init__(self, source: AnalysisInput[Data], figures: int, on_progress: Progress) -> None:
        self.figures = figures
        """How many keys are drawn. All are in the tables."""
        self._source, self._on_progress = source, on_progress
        self._report = Report("")
        self._left_out: dict[str, str] = {}
        self._drawn = 0

    def begin(self, title: str, paper: str, method: str) -> Section:
        """Gives the overview."""
        self._report.title, self._report.subtitle = title, f"{self._source.name}, after {paper}"
        overview = self._report.section("Overview")
        overview.text(method)
        return overview

    def each(self, analyse: Callable[[Data], Result]) -> Iterator[tuple[str, Result]]:
        """Analyse the keys, the busiest first. One whose data will not do is listed instead."""
        keys = self._source.keys
        for done, key in enumerate(keys):
            self._on_progress(done, len(keys))
            try:
                result = analyse(self._source.read(key))
            except ValueError as error:
                self._left_out[key] = str(error)
            else:
                yield key, result
        if len(self._left_out) == len(keys):
            raise InputError(f"no key can be analysed; {keys[0]!r}: {self._left_out[keys[0]]}")

    def section(self, title: str, key: str | None = None) -> Section:
        return self._report.section(title, key)

    def may_draw(self) -> bool:
        """Whether one more key gets figures."""
        self._drawn += 1
        return self._drawn <= self.figures

    def end(self, summary: pd.DataFrame) -> KeyFindings:
        section = self._report.section("Input")
        for note in self._source.notes:
            section.text(note)
        if len(summary) > self.figures:
            section.text(
                f"{self.figures} of {len(summary)} keys are drawn; --figures sets how many."
            )
        reasons = pd.DataFrame({"key": [*self._left_out], "reason": [*self._left_out.values()]})
        if self._left_out:
            section.table("Keys that were left out.", reasons, name="left_out")
        else:
            # Written even when empty, or an earlier run's would stand beside this report.
            section.export("left_out", reasons)
        return KeyFindings(self._report, summary, self._left_out)


def long_table(rows: Mapping[str, Any], columns: Mapping[str, Any], **values: Any) -> pd.DataFrame:
    """One row for each cell of some matrices of one shape, labelled by its row and column."""
    n, m = np.shape(next(iter(values.values())))
    return pd.DataFrame(
        {name: np.repeat(np.asarray(labels), m) for name, labels in rows.items()}
        | {name: np.tile(np.asarray(labels), n) for name, labels in columns.items()}
        | {name: np.asarray(matrix).ravel() for name, matrix in values.items()}
    )
