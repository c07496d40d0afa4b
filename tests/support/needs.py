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
    """A TCP port on loopback that is this process's until it ends, listened on or not.

    It lies outside the kernel's ephemeral range, so no outgoing connection and no listener on
    port 0 can take it. A UDP socket of the same number keeps other workers and runs off it.
    """
    for port in _lasting_ports():
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
        else:
            reservation.detach()  # It stays bound, with no object to close it.
            return port
    raise AssertionError("every port outside the ephemeral range is taken")


def ephemeral_ports():
    linux = Path("/proc/sys/net/ipv4/ip_local_port_range")
    first, last = map(int, linux.read_text().split()) if linux.exists() else (49152, 65535)
    return range(first, last + 1)


def _lasting_ports():
    # Below 20000 are the usual ports of servers that someone may start while the tests run.
    ephemeral = ephemeral_ports()
    return (port for port in range(20_000, 2**16) if port not in ephemeral)


def eventually(check, seconds=60):
    """Wait for another process: the first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return result
