"""An authority from a plain `openssl req -new -x509`, which Python refuses from 3.13."""

import socket
import ssl
import subprocess

import needs
import pytest
from schemas import NUMBERED, SchemaServer

from daycurve.connectors.kafka.client import RefusedError
from daycurve.connectors.kafka.metadata import explain
from daycurve.connectors.kafka.settings import KafkaSettings, Tls
from daycurve.connectors.kafka.tls import load_context
from daycurve.connectors.messages.registry import Registry
from daycurve.connectors.messages.settings import RegistrySettings


@pytest.fixture
def server(tmp_path):
    def issue(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        command = [needs.program("openssl"), "req", "-new", "-x509", *key, *files, *options]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    issue("ca")
    leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    issue("server", "-CA", "ca.pem", "-CAkey", "ca.key", *leaf)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    with SchemaServer(tls=context) as running:
        running.add("schemas/ids/1", NUMBERED)
        running.ca_file = str(tmp_path / "ca.pem")
        yield running


def test_a_registrys_refusal_names_the_setting_that_lifts_it(server):
    def look_up(**settings):
        registry = Registry(RegistrySettings(url=server.url, **settings), "AVRO", list)
        lookup = registry.request("schemas/ids/1")
        needs.eventually(lambda: lookup.problem or lookup.is_set())
        registry.close()
        return lookup.problem

    refusal = look_up(ca_file=server.ca_file, verify_strict=True)
    assert "verify_strict = false in [kafka.registry]" in refusal
    assert look_up(ca_file=server.ca_file, verify_strict=False) == ""
    assert "not trusted" in look_up(verify_strict=False), "the chain is still checked"


def test_a_brokers_refusal_names_the_setting_that_lifts_it(server):
    def shake_hands(strict):
        context = load_context(Tls(ca_file=server.ca_file, verify_strict=strict))
        with context.wrap_socket(socket.socket(), server_hostname="127.0.0.1") as connection:
            connection.connect(("127.0.0.1", int(server.url.rpartition(":")[2])))

    shake_hands(strict=False)
    with pytest.raises(ssl.SSLCertVerificationError) as refusal:
        shake_hands(strict=True)
    said = explain(RefusedError(str(refusal.value)), KafkaSettings(brokers="127.0.0.1:1"))
    assert "key usage extension" in said
    assert "verify_strict = false in [kafka.tls]" in said
