"""On-call services, where an alert is an object that is opened and later closed by its identity.

Left to itself, apprise makes that identity from the title or the URL. Two keys' alerts then merge,
and a resolution closes both or neither.
"""

import sys
from dataclasses import dataclass
from typing import Any

from .endpoint import Endpoint


@dataclass(frozen=True)
class Pager:
    """How to drive one of apprise's plugins."""

    identity: str | None = "dedup"
    """The plugin's attribute for it. None: it can only open, so a resolution would page anew."""
    opens: str | None = "trigger"
    """Its `action`. None: as the URL has it, which by default follows the severity."""
    closes: str = "resolve"
    api_table: str | None = None
    """Where its module lists the API's addresses, if the alert must be closed without it."""

    def close_by_alias(self, service: Any, alias: str) -> None:
        """The plugin itself closes only what this process opened, and by a request's id."""
        api = getattr(sys.modules[type(service).__module__], self.api_table or "")
        url = f"{api[service.region_name]}/{alias}/close?identifierType=alias"
        Endpoint(url, {"Authorization": f"GenieKey {service.apikey}"}).post({"source": "daycurve"})


PAGERS = {
    "betterstack": Pager(None),
    "firehydrant": Pager(),
    "goalert": Pager(closes="close"),
    "ilert": Pager(),
    "incidentio": Pager(),
    "jira": Pager("alias", "new", api_table="JIRA_API_LOOKUP"),
    "opsgenie": Pager("alias", "new", api_table="OPSGENIE_API_LOOKUP"),
    "opsimate": Pager(),
    "pagerduty": Pager(),
    "pagertree": Pager("thirdparty", "create"),
    "signl4": Pager("external_id"),
    "spike": Pager(None),
    "splunk": Pager("entity_id", None),
    "squadcast": Pager(),
    "xmatters": Pager(None),
}
"""By the plugin's name."""
