"""The last release, in an environment of its own, to measure beside this checkout."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from . import ROOT
from .processes import CACHE, Command

COMMIT = "48386b8"


@dataclass(frozen=True)
class Version:
    name: str
    root: Path
    python: Path

    @property
    def daycurve(self) -> Path:
        return self.python.with_name("daycurve")

    def script(self, *arguments: object) -> Command:
        """Runs Python with this version's own `benchmarks.speed`, which knows its stored format."""
        return ["env", f"PYTHONPATH={self.root}", self.python, "-P", *arguments]


def versions() -> tuple[Version, Version]:
    """This checkout, and the release. That is installed once."""
    root = CACHE / f"daycurve-{COMMIT}"
    if not (root / "ready").exists():
        root.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=root, check=True)
        subprocess.run([sys.executable, "-m", "venv", root / ".venv"], check=True)
        pip = [root / ".venv/bin/pip", "install", "-q", "-c", "constraints.txt"]
        subprocess.run([*pip, "-e", ".[fast]", "pytest"], cwd=root, check=True)
        (root / "ready").touch()
    now = Version("this checkout", ROOT, Path(sys.executable))
    return now, Version("released", root, root / ".venv/bin/python")
