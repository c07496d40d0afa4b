"""One running service: a process to send signals to, or a thread whose clock a test can set."""

import gc
import re
import signal
import subprocess
import sys
import time
from functools import partial
from threading import Event, Thread

import httpx

from daycurve.connectors.kafka.source import KafkaSource
from daycurve.connectors.store import Database
from daycurve.service.config import load_config
from daycurve.service.runtime.lifecycle import operating

PATIENCE_SECONDS = 180
_GC_THRESHOLD = gc.get_threshold()
_HTTP = httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False, headers={"Connection": "close"})


class Clock:
    """It runs as the real one does, from wherever it is put."""

    def __init__(self):
        self._shift = 0.0

    def __call__(self):
        return time.time() + self._shift

    def set(self, milliseconds):
        self._shift = milliseconds / 1000 - time.time()

    def skip(self, seconds):
        self._shift += seconds


class Replica:
    url = None
    headers = None

    def get(self, path, **parameters):
        return _HTTP.get(self.url + path, params=parameters, headers=self.headers)

    def metrics(self):
        """By series, as it is written: `name{label="value"}`."""
        lines = self.get("/metrics").text.splitlines() if self.url else []
        samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
        return {series: float(value) for series, _, value in samples}

    def judged_keys(self):
        found = (re.match(r'daycurve_alert_firing\{key="(\w+)"', one) for one in self.metrics())
        return {match[1] for match in found if match}


class Process(Replica):
    """`daycurve run`."""

    def __init__(self, config):
        self.name, self._log = config.stem, config.with_suffix(".log")
        command = [sys.executable, "-c", "from daycurve.service.cli import main; main()"]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*command, "run", "-c", config], stdout=log, stderr=log
            )
        self.pid = self._process.pid

    @property
    def log(self):
        return self._log.read_text()

    @property
    def url(self):
        found = re.search(r"the dashboard is at (http://[\d.:]+)", self.log)
        return found and found[1]

    @property
    def is_running(self):
        return self._process.poll() is None

    def pause(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def stop(self):
        self._process.terminate()
        assert self._process.wait(PATIENCE_SECONDS) == 0, self.log

    def kill(self):
        self._process.kill()
        self._process.wait()


class Embedded(Replica):
    """What `daycurve run` runs. `log` is only the error that ended it; pytest shows the rest."""

    def __init__(self, config, clock):
        self.name, self.log, self._stop = config.stem, "", Event()
        self._thread = Thread(target=self._run, args=(load_config(config), clock), daemon=True)
        self._thread.start()

    @property
    def is_running(self):
        return self._thread.is_alive()

    def stop(self):
        self.kill()
        assert not self.is_running and not self.log, self.log

    def kill(self):
        self._stop.set()
        self._thread.join(PATIENCE_SECONDS)
        gc.unfreeze()
        gc.set_threshold(*_GC_THRESHOLD)

    def _run(self, config, clock):
        open_source = partial(KafkaSource, config.kafka(), config.fields())
        try:
            with (
                Database(config.service.state, create=True) as database,
                operating(database, config, open_source, clock) as (loop, self.url),
            ):
                loop.run(self._stop)
        except Exception as error:
            self.log = repr(error)
