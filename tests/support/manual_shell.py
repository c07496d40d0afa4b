"""Types the docs' commands in the working directory, against servers of the test's own."""

import os
import re
import shlex
import subprocess
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import needs
import requests
from command import PROGRAM, attempt

from daycurve.service.config import load_config

_ADDRESS = re.compile(r"\w+://[^\s\"',]+|[a-z\d][\w.-]*:9092")


class Shell(ExitStack):
    """`fixture` gives the fixture of a name, so that a page starts only the servers it needs."""

    def __init__(self, fixture, stand_ins):
        super().__init__()
        self.fixture = fixture
        self.port = needs.free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.stand_ins = dict(stand_ins)
        self._topic = f"payments-{uuid.uuid4().hex[:8]}"

    def localised(self, text):
        """With every address replaced, and a topic that no other test has used."""
        text = re.sub(r'(topics = \["|--topic )payments', rf"\g<1>{self._topic}", text)
        for written, real in self.stand_ins.items():
            text = text.replace(written, real)
        return _ADDRESS.sub(lambda found: self._stand_in(found[0]), text)

    def type(self, command):
        """Returns what a daycurve command that ends by itself has printed."""
        line = self.localised(command)
        words = shlex.split(os.path.expandvars(line))
        if "-c" in words:
            _assert_stays_on_loopback(load_config(Path(words[words.index("-c") + 1])).service)
        match words:
            case ["daycurve", "run" | "serve" | "demo", *_]:
                with self.started(words[1:]):
                    pass
            case ["daycurve", "publish", *rest] if "--simulate" in rest:
                with _process(words[1:]) as process:
                    _while_alive(process, lambda: "live ones follow" in _output())
            case ["tail", "-F", file, "|", "daycurve", *rest]:
                with _following(file) as pipe, self.started(rest, pipe):
                    pass
            case ["zcat", _, "|", "daycurve", *rest]:
                _run(["bash", "-o", "pipefail", "-c", line.replace("| daycurve", f"| {PROGRAM}")])
            case ["daycurve", *rest, ">", file]:
                Path(file).write_text(_daycurve(rest))
            case ["daycurve", *rest]:
                return _daycurve(rest)
            case ["curl", *rest]:
                options = ["--disable", "--fail-with-body", "--noproxy", "*"]
                _run([needs.program("curl"), *options, *rest])
            case _:
                raise AssertionError("no test knows this command")
        return None

    @contextmanager
    def started(self, arguments, stdin=subprocess.DEVNULL):
        """A long-lived command, once it is ready and its API shows a key."""
        with _process([*arguments, "--port", str(self.port)], stdin) as process:
            _while_alive(process, lambda: self.get("/readyz"))
            _while_alive(process, lambda: self.get("/api/v1/keys").json()["total"])
            if arguments[0] == "run" and "-c" in arguments:
                _while_alive(process, self._has_read_the_topic)
            yield

    def get(self, path):
        with suppress(requests.ConnectionError), requests.Session() as session:
            session.trust_env = False
            token = {"Authorization": f"Bearer {os.environ['DAYCURVE_TOKEN']}"}
            return session.get(self.url + path, headers=token, timeout=60)

    def _has_read_the_topic(self):
        lags = re.findall(rf'partition_lag.*"{self._topic}:.* (\S+)', self.get("/metrics").text)
        return lags and not any(map(float, lags))

    def _stand_in(self, address):
        scheme, _, rest = address.partition("://")
        host, slash, path = rest.partition("/")
        if not rest:
            return self.fixture("broker").address
        if scheme == "postgresql":
            return self.fixture("postgres").create_database()
        assert scheme in ("http", "https"), f"no server stands in for {address}"
        return (self.url if host.endswith(":8484") else self.fixture("receiver").url) + slash + path


def _assert_stays_on_loopback(service):
    """For addresses that `localised` cannot see, such as a broker on another port."""
    assert service.http.host == "127.0.0.1"
    assert not any(service.alerts.apprise)
    assert "@127.0.0.1:" in service.state or re.fullmatch(r"[\w-]+", service.state)
    brokers = service.kafka.addresses if service.kafka else []
    for address in (*brokers, *service.alerts.webhook, *service.alerts.alertmanager):
        assert address.removeprefix("http://").startswith("127.0.0.1:"), address


def _daycurve(arguments):
    done = attempt(*arguments)
    assert done.status == 0, done.out + done.err
    return done.out


def _run(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def _output():
    return Path("output.log").read_text()


def _while_alive(process, check):
    def checked():
        assert process.poll() is None, _output()
        return check()

    needs.eventually(checked, 120)


@contextmanager
def _process(arguments, stdin=subprocess.DEVNULL):
    with ExitStack() as stack:
        log = stack.enter_context(Path("output.log").open("w"))
        process = subprocess.Popen([PROGRAM, *arguments], stdin=stdin, stdout=log, stderr=log)
        stack.enter_context(process)
        stack.callback(process.kill)
        yield process
        process.terminate()
        assert process.wait(60) == 0, _output()
        assert "Traceback" not in _output()


@contextmanager
def _following(file):
    with subprocess.Popen(["tail", "-F", file], stdout=subprocess.PIPE) as tail:
        try:
            yield tail.stdout
        finally:
            tail.kill()
