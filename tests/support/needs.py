"""What a test needs from the machine. Absent, the test is skipped, or fails when CI=true."""

import os
import shutil
import socket
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("DAYCURVE_DATA", ROOT.parent / "shared" / "data"))


def missing(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    for name in names:
        if path := shutil.which(name):
            return path
    return missing(f"{names[0]} is not installed")


def real_data(name):
    if "DAYCURVE_DATA" not in os.environ and not DATA.is_dir():
        pytest.skip("there is no folder of real data, which nothing installs; set DAYCURVE_DATA")
    if not (DATA / name).exists():
        missing(f"{name} is not in the folder of real data; set DAYCURVE_DATA")
    return DATA / name


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=60):
    """Wait for another process: the first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return result
