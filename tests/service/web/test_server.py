import asyncio
import re
import signal
import subprocess
import time
from threading import Event

import httpx
import pytest
from command import PROGRAM, attempt
from fastapi import HTTPException

from daycurve.service.runtime.loop_health import LoopHealth
from daycurve.service.web.app import create_app
from daycurve.service.web.probes import STUCK_SECONDS, Probes
from daycurve.service.web.settings import HttpSettings
from daycurve.service.web.throttle import Throttle
from daycurve.stream.errors import StoreUnavailableError

pytest_plugins = ["web_fixtures"]


def test_serve_shows_a_state_until_it_is_stopped(payments_state):
    command = [PROGRAM, "serve", "--state", payments_state, "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            [url] = re.findall(r"http://127\.0\.0\.1:\d+", process.stdout.readline())
            for path in ("/", "/metrics", "/api/v1/keys", "/openapi.json", "/healthz", "/readyz"):
                assert httpx.get(url + path, trust_env=False, timeout=60).status_code == 200
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()


def test_a_taken_port_is_one_clear_message(payments, payments_state):
    port = payments.base_url.port
    done = attempt("serve", "--state", payments_state, "--port", port)
    assert done.status == 2
    assert (
        done.err
        == f"daycurve: error: port {port} of 127.0.0.1 is taken; choose another with --port\n"
    )


def test_liveness_goes_by_real_time_whatever_the_loop_s_clock_does():
    loop_health, timer = LoopHealth(), [0.0]
    probes = Probes(None, loop_health, lambda: timer[0])
    for _ in range(10):
        loop_health.stepped_at += 30 * 700
        assert probes.liveness() is None
        timer[0] += 30
        assert probes.liveness() is None
    timer[0] += STUCK_SECONDS
    assert probes.liveness() == "the run loop has not stepped for 150 s"
    loop_health.stepped_at += 1
    assert probes.liveness() is None


@pytest.mark.parametrize("down", ["source", "store"])
def test_an_outage_makes_a_consumer_unready_and_leaves_it_alive(serve, down):
    loop_health = LoopHealth(source_reachable=True, store_reachable=True)
    site = serve(loop_health=loop_health)
    assert site.get("/readyz").text == "ok\n"
    setattr(loop_health, f"{down}_reachable", False)
    answer = site.get("/readyz")
    assert (answer.status_code, answer.text) == (503, f"the {down} is not reachable\n")
    assert site.get("/healthz").status_code == 200


def test_serve_is_unready_without_its_store(serve, monkeypatch):
    def read():
        raise StoreUnavailableError

    site = serve()
    monkeypatch.setattr(site.database, "read", read)
    assert site.get("/readyz").status_code == 503


def test_readers_who_never_read_hold_no_transaction_and_no_place_in_the_throttle(payments):
    database = payments.database
    app = create_app(database, HttpSettings(), time.time, None, Probes(database, None))
    scope = {"type": "http", "method": "GET", "path": "/api/v1/key/day", "headers": []}

    async def stall(readers):
        answers = asyncio.Queue()

        async def send(message):
            await answers.put(message["status"])
            await asyncio.Event().wait()

        requests = [app(scope | {"query_string": b"key=POS"}, None, send) for _ in range(readers)]
        tasks = [*map(asyncio.create_task, requests)]
        statuses = [await asyncio.wait_for(answers.get(), 60) for _ in tasks]
        return statuses, database.engine.pool.checkedout()

    assert asyncio.run(stall(6)) == ([200] * 6, 0)


def test_a_throttle_runs_few_at_once_and_turns_a_crowd_away():
    started, released = [], Event()

    def work():
        started.append(True)
        return released.wait(60)

    async def crowd():
        throttle = Throttle(2, 1.0)
        tasks = [asyncio.create_task(throttle.run(work)) for _ in range(100)]
        while len(started) < 2 or not tasks[-1].done():
            await asyncio.sleep(0.01)
        running = len(started)
        released.set()
        return running, await asyncio.gather(*tasks, return_exceptions=True)

    running, results = asyncio.run(crowd())
    assert (running, results.count(True)) == (2, 64)
    assert {one.status_code for one in results if isinstance(one, HTTPException)} == {503}


def test_a_throttle_is_free_in_a_burst_and_held_to_its_share_after_that():
    now = [0.0]
    throttle, pauses = Throttle(1, 0.2, lambda: now[0]), []
    for _ in range(1000):
        pauses.append(throttle.pause())
        now[0] += pauses[-1] + 0.1
        throttle.charge(0.1)
    assert pauses[:30] == [0] * 30
    assert 1000 * 0.1 / now[0] == pytest.approx(0.2, rel=0.05)
