"""A real Apache Kafka broker on loopback. As a script, it serves 127.0.0.1:9092 until Ctrl-C."""

import hashlib
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import issuer
import needs
from filelock import FileLock

POM = needs.ROOT / "tests" / "kafka" / "pom.xml"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
JVM_FLAGS = [
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",  # It takes a fifth of each start.
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
]
USERNAME, PASSWORD = "monitor", "correct-horse"
SECURE_LISTENERS = {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_PLAINTEXT", "SASLTLS": "SASL_SSL"}
SECURE_LISTENERS["OAUTH"] = "SASL_PLAINTEXT"


def jars():
    """The folder of the broker's jars, which Maven fills once for each version of the pom."""
    folder = needs.ROOT / ".cache" / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    folder.parent.mkdir(exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
            run(needs.program("mvn"), "-q", "-B", "-f", POM, COPY_JARS, *options)
            partial.rename(folder)
    return folder


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command[0]} failed:\n{done.stdout}{done.stderr}"


class Broker:
    """One KRaft node. With `secure`, it also has the SECURE_LISTENERS, and their PEM files
    (ca.pem, client.pem, and client.key under PASSWORD) are in `folder`, with an `Issuer`'s key.
    """

    def __init__(self, folder, port=None, secure=False):
        self.folder = Path(folder)
        self.protocols = {"PLAIN": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
        self.protocols |= SECURE_LISTENERS if secure else {}
        self.ports = {name: needs.free_port() for name in self.protocols}
        self.ports["PLAIN"] = port or self.ports["PLAIN"]
        self.address = self.listener("PLAIN")
        self._secure, self._issuers_keys = secure, f"file://{self.folder}/jwks.json"
        self._config = self.folder / "server.properties"
        self._process, self.overrides = None, {}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def listener(self, name):
        return f"127.0.0.1:{self.ports[name]}"

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        """Start, on the logs of the last run if there was one, and wait until it answers."""
        if not self._config.exists():
            self._format()
        with (self.folder / "broker.log").open("ab") as log:
            self._process = subprocess.Popen(
                self._java("kafka.Kafka", self._config), stdout=log, stderr=log
            )
        try:
            needs.eventually(self._is_listening, 120)
            with self.admin() as admin:
                needs.eventually(lambda: admin.describe_cluster()["brokers"])
        except BaseException:
            self.kill()
            raise

    def stop(self):
        self._end(signal.SIGTERM)

    def kill(self):
        self._end(signal.SIGKILL)

    def restart(self):
        self.stop()
        self.start()

    def admin(self):
        from kafka import KafkaAdminClient

        return closing(
            KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=90_000)
        )

    def create_topic(self, name=None, partitions=1, configs=None, replicas=1):
        """Returns the topic's name, a fresh one by default, once it can be written."""
        name = name or f"events-{uuid.uuid4().hex[:8]}"
        layout = {
            "num_partitions": partitions,
            "replication_factor": replicas,
            "configs": configs or {},
        }
        with self.admin() as admin:
            admin.create_topics({name: layout}, wait_for_metadata=True)
        return name

    def delete_topic(self, name):
        with self.admin() as admin:
            admin.delete_topics([name])
            needs.eventually(lambda: name not in admin.list_topics())

    def _end(self, how):
        if self._process is not None:
            self._process.send_signal(how)
            self._process.wait(60)
            self._process = None

    def _is_listening(self):
        assert self._process.poll() is None, (self.folder / "broker.log").read_text()[-4000:]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports["PLAIN"])) == 0

    def _java(self, *arguments):
        keys = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={self._issuers_keys}"
        return [needs.program("java"), *JVM_FLAGS, keys, "-cp", f"{jars()}/*", *arguments]

    def _format(self):
        command = self._java("kafka.tools.StorageTool", "format")
        command += [] if "controller.quorum.voters" in self.overrides else ["--standalone"]
        command += ["-c", self._config, "-t", "daycurveTestCluster00A"]
        self.folder.mkdir(parents=True, exist_ok=True)
        properties = self._properties() | self.overrides
        if self._secure:
            self._issue_certificates()
            issuer.make_keys(self.folder)
            properties |= self._security_properties() | self._oauth_properties()
            for bits in (256, 512):
                command += ["-S", f"SCRAM-SHA-{bits}=[name={USERNAME},password={PASSWORD}]"]
        self._config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        run(*command)

    def _properties(self):
        listeners = ",".join(f"{name}://{self.listener(name)}" for name in self.ports)
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "log.dirs": self.folder / "logs",
            "listeners": listeners,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": ",".join(map(":".join, self.protocols.items())),
            "inter.broker.listener.name": "PLAIN",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.bootstrap.servers": self.listener("CONTROLLER"),
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "group.consumer.min.heartbeat.interval.ms": 500,
            "group.consumer.heartbeat.interval.ms": 500,
            # A killed broker may register again only when its last session has run out.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.retention.ms": -1,
            "log.cleaner.backoff.ms": 200,
            "log.cleaner.dedupe.buffer.size": 4_000_000,
            "num.network.threads": 1,
            "num.io.threads": 2,
        }

    def _security_properties(self):
        security = "org.apache.kafka.common.security"
        plain = f'{security}.plain.PlainLoginModule required user_{USERNAME}="{PASSWORD}";'
        scram = f"{security}.scram.ScramLoginModule required;"
        logins = {"plain": plain, "scram-sha-256": scram, "scram-sha-512": scram}
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "server.keystore",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "ca.pem",
            "listener.name.mtls.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
        } | {
            f"listener.name.{listener}.{mechanism}.sasl.jaas.config": login
            for listener in ("sasl", "sasltls")
            for mechanism, login in logins.items()
        }

    def _oauth_properties(self):
        oauth = "org.apache.kafka.common.security.oauthbearer.OAuthBearer"
        own = {
            "sasl.jaas.config": f"{oauth}LoginModule required;",
            "sasl.server.callback.handler.class": f"{oauth}ValidatorCallbackHandler",
            # With any such limit, a session also ends when its token does.
            "connections.max.reauth.ms": 3_600_000,
        }
        return {f"listener.name.oauth.oauthbearer.{name}": own[name] for name in own} | {
            "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
            "sasl.oauthbearer.jwks.endpoint.url": self._issuers_keys,
            "sasl.oauthbearer.expected.audience": issuer.AUDIENCE,
            "sasl.oauthbearer.expected.issuer": issuer.NAME,
            "sasl.oauthbearer.clock.skew.seconds": 0,
        }

    def _issue_certificates(self):
        def issue(name, options):
            key = f"-newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout {name}.key"
            request = f"req -x509 -days 30 -subj /CN={name} -out {name}.pem {key} {options}"
            run(needs.program("openssl"), *request.split(), cwd=self.folder)

        signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
        issue("ca", "-nodes -addext keyUsage=keyCertSign")
        issue("server", f"-nodes {signed} -addext subjectAltName=IP:127.0.0.1")
        issue("client", f"-passout pass:{PASSWORD} {signed}")
        parts = [(self.folder / name).read_text() for name in ("server.key", "server.pem")]
        (self.folder / "server.keystore").write_text("".join(parts))


def serve(port=9092):
    for program in ("java", "mvn"):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed; the broker needs Java 17 or later and Maven")
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            sys.exit(f"something is already listening on 127.0.0.1:{port}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print("Starting Apache Kafka; the first run downloads it with Maven.", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder, Broker(folder, port) as broker:
            print(f"Kafka is on {broker.address}. Ctrl-C stops it and drops its data.", flush=True)
            signal.pause()
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
