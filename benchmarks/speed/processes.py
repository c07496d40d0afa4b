"""Start, pin and measure the processes under test."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import ROOT

DAYCURVE = Path(sys.executable).with_name("daycurve")
PEERS = Path(__file__).with_name("peers")
CACHE = ROOT / ".cache" / "bench"
BROKER_CORE, WORKER_CORE = sorted(os.sched_getaffinity(0))[:2]
ROUNDS = 5
"""Rivals take turns so many times, since a shared machine's speed drifts."""
Command = Sequence[object]


@dataclass(frozen=True)
class Finished:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str


def pinned(command: Command, core: int | None) -> list[str]:
    return [*(() if core is None else ("taskset", "-c", str(core))), *map(str, command)]


def finish(command: Command, core: int | None = None) -> Finished:
    # A child of this large process would inherit its peak memory, so a small one starts it.
    began, starter = time.perf_counter(), [sys.executable, "-S", PEERS / "measured.py"]
    done = subprocess.run(pinned([*starter, *command], core), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[:3]} failed:\n{done.stderr[-3000:]}")
    cpu_seconds, kibibytes = map(float, done.stderr.splitlines()[-1].split())
    return Finished(time.perf_counter() - began, cpu_seconds, kibibytes * 1.024e-3, done.stdout)


@contextmanager
def running(command: Command, log: Path, core: int | None = None) -> Iterator[int]:
    """Yields the process id, and stops the process afterwards."""
    with log.open("ab") as file, subprocess.Popen(pinned(command, core), stderr=file) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def pin(pid: int, core: int) -> None:
    subprocess.run(["taskset", "-acp", str(core), str(pid)], check=True, capture_output=True)


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1.024e-3


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peer_python(requirement: str) -> Path:
    """An environment of its own for a peer, made once."""
    folder = CACHE / requirement.partition("==")[0].partition("[")[0]
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "-q", requirement, "orjson"], check=True)
        (folder / "ready").touch()
    return folder / "bin/python"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))
