"""The kinds of sink. A new one is a `Receiver` in a file, a line here, and its key in [alerts]."""

import hashlib
from collections import Counter
from importlib import import_module

from .receiver import Receiver, SinkContext
from .settings import AlertSettings

LOG = "log"
KINDS = {
    LOG: "Log",
    "alertmanager": "Alertmanager",
    "apprise": "Apprise",
    "topic": "Topic",
    "webhook": "Webhook",
}
"""The name of the module and of the key, and the class."""


def receivers(settings: AlertSettings, context: SinkContext) -> dict[str, Receiver]:
    """The configured sinks, by names such as `webhook:hooks.example.com`.

    Waiting notices are stored under the name, so it outlives a change of token or of order.
    Only sinks that would share a name are told apart by a digest of their address.
    """
    found: list[tuple[str, str, Receiver]] = []
    for kind, class_name in KINDS.items():
        # An empty address is an unset variable, as in "${SLACK_URL:-}".
        for address in [""] if kind == LOG else filter(None, {*getattr(settings, kind)}):
            build = getattr(import_module(f".{kind}", __package__), class_name)
            receiver = build(address, context)
            found.append((f"{kind}:{receiver.place}".removesuffix(":"), address, receiver))
    uses = Counter(name for name, _, _ in found)
    named = {
        name if uses[name] == 1 else f"{name}#{_digest(address)}": receiver
        for name, address, receiver in found
    }
    return dict(sorted(named.items()))


def _digest(address: str) -> str:
    return hashlib.blake2b(address.encode(), digest_size=4).hexdigest()
