import socket
import subprocess
import sys
from pathlib import Path

import needs


def test_no_port_is_drawn_twice_in_a_process_or_between_processes():
    ours = [needs.free_port() for _ in range(20)]
    draw = "import needs; print(*(needs.free_port() for _ in range(20)))"
    other = subprocess.check_output([sys.executable, "-c", draw], cwd=Path(needs.__file__).parent)
    drawn = ours + list(map(int, other.split()))
    assert len(set(drawn)) == 40
    assert not any(port in needs.ephemeral_ports() for port in drawn)


def test_a_drawn_port_can_be_listened_on():
    socket.create_server(("127.0.0.1", needs.free_port())).close()
