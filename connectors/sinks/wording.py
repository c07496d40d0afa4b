"""What every sink says of a notice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

import msgspec

from ...stream.alerts import Incident, Notice
from ...stream.text import escaped


@dataclass(frozen=True)
class Links:
    base: str
    """The dashboard's address."""

    def to(self, incident: Incident) -> str:
        """The chart of the key and day, or with a cause the alert's page; else the overview."""
        home = self.base.rstrip("/") + "/"
        if not incident.key:
            return home
        if incident.cause is not None:
            return f"{home}#/alert?id={incident.id}"
        query = {"monitor": incident.monitor, "key": incident.key, "day": incident.day}
        return f"{home}#/key?{urlencode(query, quote_via=quote)}"


def one_line(text: str) -> str:
    """With line breaks, terminal escapes and changes of writing direction spelt out."""
    return escaped(text)


def sentence(notice: Notice) -> str:
    incident = notice.incident
    if notice.state == "resolved" and incident.end is not None:
        return f"Resolved at {incident.end:%H:%M}: {one_line(incident.text)}"
    return "Update: " * notice.update + one_line(incident.text)


def title(notices: Sequence[Notice]) -> str:
    """One line for a whole notification."""
    first = notices[0]
    if len(notices) == 1:
        return sentence(first) + (f" [with others: {first.scope}]" if first.scope else "")
    if first.state == "firing" and not first.incident.key:
        return f"{sentence(first)} (and {len(notices) - 1:,} more)"
    return tally(notices)


def tally(notices: Sequence[Notice]) -> str:
    """Such as `300 alerts firing: 298 silence, 2 drop`. It names no key.

    Where most of them departed together, their scope leads: `212 of 240 stores. 212 alerts ...`.
    """
    scopes = [notice.scope for notice in notices if notice.scope is not None]
    together = 2 * len(scopes) > len(notices) and len({n.incident.monitor for n in notices}) == 1
    lead = f"{max(scopes, key=lambda scope: scope.keys)} departed together. " if together else ""
    kinds = Counter(notice.incident.kind.replace("_", " ") for notice in notices)
    if len(notices) == 1:
        return f"{lead}Alert {notices[0].state}: {next(iter(kinds))}"
    counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
    return f"{lead}{len(notices):,} alerts {notices[0].state}: {counts}"


def document(notice: Notice, links: Links) -> dict[str, Any]:
    """The notice as JSON, the same for webhooks, topics and logs."""
    fields = msgspec.to_builtins(notice.incident)
    for private in ("notified", "acknowledged", "detail", "minor", "escalated_from"):
        del fields[private]
    fields["summary"] = one_line(notice.incident.text)
    fields |= {"update": notice.update, "scope": notice.scope and str(notice.scope)}
    return {"state": notice.state, **fields, "link": links.to(notice.incident)}
