"""How files would be read, as a configuration with the findings in its comments."""

import json
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from ...connectors.files.source import FileSource
from ...connectors.parsing.numbers import parse_numbers
from ...stream.ingest.events import Extraction, Fields, Reason, Reject
from ...stream.settings import MonitorSettings
from ...stream.text import escaped
from ...stream.time.durations import format_duration
from ...stream.time.localtime import to_datetime
from ...stream.time.resolution import StampSample
from ..config import DEFAULT_MONITOR, Config

_SHOWN = 5


class MonitorFindings:
    """What one monitor would get."""

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._keys, self._set_aside = Counter[str](), Counter[Reason]()
        self._examples: dict[Reason, Reject] = {}
        self._rows: list[list[str]] = []
        self._stamps, self._last = StampSample(), ""

    def add(self, reading: Extraction) -> None:
        self._set_aside += Counter(reading.skipped) + Counter(r.reason for r in reading.rejects)
        for reject in reading.rejects:
            self._examples.setdefault(reject.reason, reject)
        if not len(batch := reading.batch):
            return
        self._keys.update(dict(zip(batch.keys, np.bincount(batch.key).tolist(), strict=False)))
        self._stamps = self._stamps.extended(batch, self._settings.timezone)
        self._last = self._local(batch.time[-1])
        for at in range(min(len(batch), _SHOWN - len(self._rows))):
            value = "" if batch.value is None else f"{batch.value[at]:.15g}"
            line, key = str(batch.offset[at]), batch.keys[int(batch.key[at])]
            self._rows.append([line, self._local(batch.time[at]), key, value])

    def lines(self) -> Iterator[str]:
        if self._rows:
            yield f"Resolution: {self._resolution()}"
            yield f"Events: {self._keys.total():,}, from {self._rows[0][1]} to {self._last}"
            busiest = ", ".join(f"{key} ({n:,})" for key, n in self._keys.most_common(_SHOWN))
            yield f"Keys: {len(self._keys):,}: {busiest}" + ", ..." * (len(self._keys) > _SHOWN)
        for reason, count in self._set_aside.most_common():
            first = self._examples.get(reason)
            example = f", as {first.partition} line {first.offset}: {first.detail}" if first else ""
            yield f"Set aside: {count:,} {reason}{example}"
        if self._rows:
            yield ""
            value = self._settings.value or "success" * bool(self._settings.success)
            yield from _aligned([["line", "time", "key", value], *self._rows])

    def _resolution(self) -> str:
        if self._settings.resolution:
            return f"{self._settings.resolution} (given)"
        step = self._stamps.resolution()
        found = f"{format_duration(step) if step else 'exact'} (inferred)"
        if self._settings.measure == "sum" and self._stamps.is_precounted(step):
            return f"{found}; the rows look pre-counted, so an absent one is missing, not zero"
        return found

    def _local(self, instant: int) -> str:
        return to_datetime(instant, self._settings.timezone).isoformat()


def inspection(source: FileSource, config: Config, files: Sequence[str]) -> Iterator[str]:
    findings = {name: MonitorFindings(settings) for name, settings in config.monitors.items()}
    source.seek({})
    while not (poll := source.poll(0)).finished:
        for name, reading in (item for chunk in poll.chunks for item in chunk.readings.items()):
            findings[name].add(reading)
    sample = source.sample
    yield from map(_comment, [*source.assumptions, f"Columns: {', '.join(sample)}"])
    for name, settings in config.monitors.items():
        if name != DEFAULT_MONITOR or len(findings) > 1:
            yield f"\n[monitors.{_toml(name)}]"
        yield from map(_comment, findings[name].lines())
        yield ""
        found = source.fields[name]
        if totals := source.totals.get(name):
            yield _comment("Proposed, since the rows look like totals: measure and value")
            settings = msgspec.structs.replace(settings, measure="sum", value=totals.column)
            found = replace(found, value=totals.column)
        yield from _monitor(settings, found)
        yield from map(_comment, _suggestions(sample, found))
    if changed := _changed(config.service.files):
        yield "\n[files]"
        yield from _assignments(changed)
    yield ""
    yield _comment(
        f"Save as daycurve.toml, then: daycurve replay -c daycurve.toml {shlex.join(files)}"
    )


def _monitor(settings: MonitorSettings, found: Fields) -> Iterator[str]:
    chosen = {"time": found.time, "key": found.key, "measure": settings.measure}
    chosen |= {"value": found.value, "timezone": settings.timezone}
    others = {key: value for key, value in _changed(settings).items() if key not in chosen}
    return _assignments({key: value for key, value in chosen.items() if value} | others)


def _suggestions(sample: Mapping[str, list[str]], found: Fields) -> Iterator[str]:
    free = {name: texts for name, texts in sample.items() if name not in found.named()}
    numeric = [name for name, texts in free.items() if _are_numbers(texts)]
    repeating = [name for name, texts in free.items() if 4 * len(set(texts)) <= len(texts)]
    repeating = sorted((name for name in repeating if any(free[name])), key=numeric.__contains__)
    if repeating and not found.key:
        yield f"For a series per value, set key to one of: {', '.join(repeating[:8])}"
    if repeating and not found.by:
        yield f"To have alerts name their cause, set by to some of: {', '.join(repeating[:8])}"
    if numeric and not found.value:
        yield f"To sum or average, set measure, and value to one of: {', '.join(numeric[:8])}"


def _are_numbers(texts: list[str]) -> bool:
    readings = (parse_numbers(texts, decimal=mark).value for mark in ("point", "comma"))
    return any(np.isfinite(values).mean() > 0.8 for values in readings)


def _changed(settings: msgspec.Struct) -> dict[str, Any]:
    values = msgspec.structs.asdict(settings)
    fields = msgspec.structs.fields(settings)
    return {f.name: values[f.name] for f in fields if values[f.name] != f.default}


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key} = {_toml(value)}" for key, value in table.items())


def _toml(value: Any) -> str:
    if isinstance(value, msgspec.Struct):
        return f"{{ {', '.join(_assignments(_changed(value)))} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    text = json.dumps(value, ensure_ascii=False).replace("${", "$${")
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _comment(text: str) -> str:
    """Keys come from outside: no line break or control code in them may act."""
    return ("# " + escaped(text)).rstrip()


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)) for row in rows)
