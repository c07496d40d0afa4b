"""Play a demo through the real engine, and tell of it on the terminal."""

import time
from threading import Event

from rich.console import Console
from rich.text import Text

from ...connectors.playback import Playback
from ...connectors.store import Database
from ...stream.alerts import Incident
from ...stream.monitor import Monitor
from ...stream.records import KeyStatus
from ...stream.store import Between, Transaction
from ...stream.time.schedule import Schedule
from ...stream.time.units import HOUR, MINUTE, SECOND
from ..config import Config
from ..runtime.lifecycle import operating
from ..runtime.replay import replay_into
from ..web.access import signed_link
from .demo_data import Demo
from .summary import plain, print_summary

_LIVE_FROM = 6 * HOUR
_STEP = 90 * SECOND
"""Much longer, and the engine would rightly report that its source had stopped answering."""
_BAR = 10


class DemoPlayer:
    def __init__(self, demo: Demo, database: Database, config: Config, console: Console) -> None:
        self._demo, self._database, self._config, self._console = demo, database, config, console
        schedule = Schedule(demo.zone)
        period = schedule.period_on(demo.day)
        self._now, self._end = schedule.start(period) + _LIVE_FROM, schedule.end(period)
        self._told: set[tuple[str, bool]] = set()
        self._last: dict[str, KeyStatus] = {}
        self._next_hour = 0
        named = {settings.measure: name for name, settings in config.monitors.items()}
        self._counting, self._approving = named["count"], named.get("ratio")

    def play(self, seconds: float, stop: Event, *, stay: bool) -> None:
        """The live day takes about `seconds`. With `stay`, time then runs on at its real pace."""
        console, demo = self._console, self._demo
        console.print(f"[bold]{demo.title}[/bold]\nLearning the history...\n")
        replay_into(self._database, self._source(self._now), self._config, clock=self._clock)
        with self._database.read() as store:
            print_summary(console, store, Monitor.load(store, self._counting), {})
        speed = (self._end - self._now) / seconds
        with operating(self._database, self._config, self._source, self._clock) as (loop, address):
            url = signed_link(address, self._config.service.http)
            console.print(f"\n[bold]{demo.day:%A %d %B %Y}, sped up.[/bold] {demo.promise}")
            console.print(
                f"Watch it at [link={url}]{url}[/link]\n"
                "Each line has the hour's events and how far they are from the forecast"
                f"{', then the share approved' if self._approving else ''}.\n"
            )
            self._hour()
            began, start = time.monotonic(), self._now
            while self._now < self._end + 10 * MINUTE and not stop.is_set():
                self._now += _STEP
                loop.step()
                self._tell()
                stop.wait(began + (self._now - start) / speed - time.monotonic())
            if not stop.is_set():
                self._tomorrow()
            if stay and not stop.is_set():
                console.print(f"\nThe dashboard stays at {url} until Ctrl-C.")
            while stay and not stop.wait(1):
                self._now += SECOND
                loop.step()

    def _clock(self) -> float:
        return self._now / SECOND

    def _source(self, end: int | None = None) -> Playback:
        demo, fields = self._demo, self._config.fields()
        return Playback(demo.source, demo.events, fields, self._clock, demo.start, end)

    def _tell(self) -> None:
        with self._database.read() as store:
            incidents = store.load(Incident, order="start", day=Between(self._demo.day))
        for incident in incidents:
            superseded = incident.ended_by == "superseded"
            ending = ("superseded", "yellow") if superseded else ("resolved", "green")
            for moment, word, style in (
                (incident.start, "ALERT", "bold red"),
                (incident.end, *ending),
            ):
                if moment is not None and (incident.id, word == "ALERT") not in self._told:
                    self._told.add((incident.id, word == "ALERT"))
                    text = (
                        incident.text if word == "ALERT" else f"{incident.key}. {incident.detail}"
                    )
                    self._console.print(Text(f"{moment:%H:%M}  {word}", style), plain(text))
        self._hour()

    def _hour(self) -> None:
        with self._database.read() as store:
            monitor, statuses = Monitor.load(store, self._counting), self._counts(store)
            ratios = store.load(KeyStatus, monitor=self._approving or [])
            approved = {each.key: each.observed for each in ratios}
        first = statuses[0]
        if not self._next_hour <= first.at < self._end:
            return
        self._next_hour = (first.at + HOUR // 2) // HOUR * HOUR + HOUR
        if self._last:
            cells = [_cell(self._last[s.key], s, approved.get(s.key)) for s in statuses]
            self._console.print(f"{monitor.local(first.at):%H}:00 ", *cells)
        self._last = {status.key: status for status in statuses}

    def _counts(self, store: Transaction) -> list[KeyStatus]:
        return store.load(KeyStatus, monitor=self._counting)

    def _tomorrow(self) -> None:
        with self._database.read() as store:
            totals = [f"{s.key} {s.expected_total or 0:,.0f}" for s in self._counts(store)]
        self._console.print(
            f"\nThe day has closed. Tomorrow's forecast: {', '.join(totals)} events."
        )


def _cell(before: KeyStatus, now: KeyStatus, approved: float | None) -> Text:
    events = (now.total or 0) - (before.total or 0)
    expected = (now.expected_so_far or 0) - (before.expected_so_far or 0)
    bar = "█" * min(round(_BAR * events / ((now.expected_total or 1) / 9)), _BAR)
    change = f"{events / expected - 1:+.0%}" if expected >= 5 else ""
    return Text.assemble(
        f"{now.key} ",
        (f"{bar:<{_BAR}}", "cyan"),
        f"{events:6,.0f} ",
        (f"{change:>5} ", "dim"),
        "" if approved is None else f"{approved:4.0%}  ",
    )
