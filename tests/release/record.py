"""Write the fixtures, with the release's own environment and its tests' support:

PYTHONPATH=RELEASE/tests/support RELEASE/.venv/bin/python tests/release/record.py
"""

import json
import lzma
import re
import subprocess
import tempfile
from pathlib import Path

import needs
import scene
import surface
from broker import Broker
from command import daycurve
from postgres import Postgres
from receiver import Receiver


def play(folder, state, broker):
    folder.mkdir()
    history = folder / "history.jsonl"
    history.write_text("\n".join(map(json.dumps, scene.events(-29 * 24, 0))))
    with Receiver(lambda body: 503 if b"ATM" in body else 200) as receiver:
        config = scene.configure(folder, state, f'webhook = ["{receiver.url}"]', broker.address)
        daycurve("replay", history, "-c", config)
        daycurve("exclude", *scene.EXCLUDED, "-c", config)
        daycurve("alerts", "mute", "WEB", "--for", scene.FOR_EVER, "-c", config)
        morning = scene.messages(0, scene.NOON)
        first = len(scene.messages(0, 9)) // scene.PARTITIONS * scene.PARTITIONS
        broker.create_topic("payments", scene.PARTITIONS)
        with scene.running(config):
            scene.publish(broker, "payments", morning[:first])
            needs.eventually(receiver.alerts)
            scene.publish(broker, "payments", morning[first:])
            needs.eventually(lambda: any(one.status == 503 for one in receiver.requests))
            read = "SELECT sum(\"offset\") AS n FROM partitions WHERE source = 'kafka'"
            needs.eventually(lambda: scene.query(state, read) == [{"n": len(morning)}])
        broker.delete_topic("payments")
        assert [alert["key"] for alert in receiver.alerts()] == ["POS"]
    # Snapshots are a cache, and most of the size. One shows what becomes of them.
    scene.query(state, "DELETE FROM snapshots WHERE key != 'POS'")
    if isinstance(state, Path):
        scene.query(state, "VACUUM")


def keep(name, content):
    (scene.FIXTURES / f"{name}.xz").write_bytes(lzma.compress(content, preset=9))


def main(folder):
    with Broker(folder / "kafka") as broker, Postgres() as server:
        states = {"sqlite": folder / "state", "postgresql": server.create_database()}
        for kind, state in states.items():
            play(folder / kind, state, broker)
        dump = ["pg_dump", "--no-owner", "--no-privileges", "--inserts", states["postgresql"]]
        script = subprocess.run(dump, capture_output=True, check=True).stdout
        keep("postgresql.sql", re.sub(rb"(?m)^(--|\\|SET ).*\n", b"", script))
        daycurve("backup", folder / "backup.db", "--state", states["postgresql"])
        keep("backup.db", (folder / "backup.db").read_bytes())
        exports = [
            {table: daycurve("export", table, "--state", state) for table in surface.RECORDS}
            for state in states.values()
        ]
        keep("exports.json", json.dumps(dict(zip(states, exports, strict=True))).encode())
        keep("sqlite.db", (folder / "state" / "daycurve.db").read_bytes())
    surface.save(surface.describe(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
