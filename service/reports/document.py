"""A report's sections and blocks, and how they become files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import jinja2
import pandas as pd
from matplotlib.axes import Axes

from ...stream.errors import ConfigError
from . import charts
from .numbers import readable

MOST_ROWS_SHOWN = 60


@dataclass(frozen=True)
class TextBlock:
    kind: ClassVar = "text"
    text: str
    warning: bool


@dataclass(frozen=True)
class FactsBlock:
    kind: ClassVar = "facts"
    values: Mapping[str, object]


@dataclass(frozen=True)
class ChartBlock:
    kind: ClassVar = "chart"
    caption: str
    image: str


@dataclass(frozen=True)
class TableBlock:
    kind: ClassVar = "table"
    caption: str
    headings: Sequence[str]
    numeric: Sequence[bool]
    rows: Sequence[Sequence[object]]
    rows_left_out: int
    highlight: int | None
    name: str | None


@dataclass
class Section:
    title: str
    key: str | None = None
    """If set, the first column of this section's CSV rows."""
    blocks: list[TextBlock | FactsBlock | ChartBlock | TableBlock] = field(default_factory=list)
    frames: list[tuple[str, pd.DataFrame]] = field(default_factory=list)

    def text(self, text: str) -> None:
        self.blocks.append(TextBlock(text, warning=False))

    def warning(self, text: str) -> None:
        self.blocks.append(TextBlock(text, warning=True))

    def facts(self, values: Mapping[str, object]) -> None:
        """A row of headline figures, by label."""
        self.blocks.append(FactsBlock(values))

    @contextmanager
    def chart(
        self,
        caption: str,
        panels: int = 1,
        *,
        columns: int = 3,
        row_inches: float = 2.8,
        share: bool = False,
    ) -> Iterator[list[Axes]]:
        """Give the panels to draw on. Labels make a legend; `share` gives one vertical scale."""
        with charts.house_style():
            figure = charts.new_figure(panels, min(columns, panels), row_inches, share)
            yield list(figure.axes)
            self.blocks.append(ChartBlock(caption, charts.data_uri(figure)))

    def table(
        self,
        caption: str,
        frame: pd.DataFrame,
        *,
        name: str | None = None,
        headings: Mapping[str, str] | None = None,
        highlight: int | None = None,
    ) -> None:
        """Show a frame's columns, with one row picked out. With a `name`, also `export` it."""
        shown = frame.head(MOST_ROWS_SHOWN)
        labels = [
            (headings or {}).get(column) or column.replace("_", " ") for column in frame.columns
        ]
        numeric = [kind.kind in "iuf" for kind in frame.dtypes]
        rows = list(shown.itertuples(index=False, name=None))
        left_out = len(frame) - len(shown)
        self.blocks.append(TableBlock(caption, labels, numeric, rows, left_out, highlight, name))
        if name:
            self.export(name, frame)

    def export(self, name: str, frame: pd.DataFrame) -> None:
        """Add rows to NAME.csv, which all sections share."""
        if self.key is not None:
            frame = frame.assign(key=self.key).reindex(columns=["key", *frame.columns])
        self.frames.append((name, frame))


@dataclass
class Report:
    title: str
    subtitle: str = ""
    sections: list[Section] = field(default_factory=list)

    def section(self, title: str, key: str | None = None) -> Section:
        """Add a section. One that only exports rows does not appear in the page."""
        self.sections.append(Section(title, key))
        return self.sections[-1]

    def tables(self) -> dict[str, pd.DataFrame]:
        parts = defaultdict(list)
        for section in self.sections:
            for name, frame in section.frames:
                parts[name].append(frame)
        return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}

    def html(self) -> str:
        """One page that needs no other file and no network."""
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["readable"] = readable
        shown = [section for section in self.sections if section.blocks]
        return environment.get_template("report.html").render(report=self, sections=shown)

    def write(self, folder: Path) -> list[Path]:
        """Write report.html and the CSV files, and list them."""
        texts = {"report.html": self.html()}
        for name, frame in self.tables().items():
            texts[f"{name}.csv"] = frame.to_csv(index=False, lineterminator="\n")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in texts.items():
                (folder / name).write_text(text, encoding="utf-8", errors="replace")
        except OSError as error:
            raise ConfigError(f"cannot write the report to {folder}: {error.strerror}") from error
        return [folder / name for name in texts]
