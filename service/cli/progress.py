"""Progress of a replay on standard error: bars on a terminal, a line now and then elsewhere."""

import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TimeRemainingColumn

_LINE_EVERY_SECONDS = 10.0


class ProgressDisplay:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False)
        columns = (
            "{task.description:<9}",
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        hidden = not self._console.is_terminal
        self._bars = Progress(
            *columns, console=self._console, transient=True, auto_refresh=False, disable=hidden
        )
        self._tasks: dict[str, TaskID] = {}
        self._printed_at = time.monotonic()

    def show(self, stage: str, done: int, total: int) -> None:
        first = stage not in self._tasks
        if first:
            self._tasks[stage] = self._bars.add_task(stage)
        self._bars.update(self._tasks[stage], completed=done, total=total or None, refresh=True)
        if self._bars.disable and (
            first or time.monotonic() - self._printed_at > _LINE_EVERY_SECONDS
        ):
            self._console.print(f"{stage}... {done / total:.0%}" if total else f"{stage}...")
            self._printed_at = time.monotonic()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._bars.disable:
            self._bars.stop()
