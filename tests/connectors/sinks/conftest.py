import socket

import pytest


@pytest.fixture
def only_loopback(monkeypatch):
    """A plugin that was not turned to its mock fails, and reaches nobody."""
    resolve = socket.getaddrinfo

    def on_loopback(host, *more, **options):
        assert host == "127.0.0.1", f"a plugin is not turned to the mock: {host}"
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", on_loopback)
    monkeypatch.setenv("no_proxy", "*")
