"""Slack, e-mail, PagerDuty and all else that apprise has a URL for."""

import re
from collections.abc import Sequence
from typing import Any

import apprise

from ...stream.alerts import Notice
from ...stream.errors import ConfigError, SinkError
from .pagers import PAGERS, Pager
from .receiver import Receiver, SinkContext
from .wording import sentence, tally

_MOST_LISTED = 10
_LONGEST_SENTENCE = 400
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}
_MARKUP = re.compile(
    r"[<>\[\]*~`|@]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|:(?=//)|(?<=www)\.", re.IGNORECASE
)
_FULL_WIDTH = ord("！") - ord("!")


class Apprise(Receiver):
    spacing_seconds = 10.0

    def __init__(self, address: str, context: SinkContext) -> None:
        asset = apprise.AppriseAsset(async_mode=False)
        asset.app_id = asset.app_desc = "daycurve"
        service = apprise.Apprise.instantiate(address, asset=asset)
        if service is None:
            scheme = re.match(r"[a-zA-Z0-9]{1,20}://", address)
            what = f"the {scheme[0]} URL" if scheme else "a URL without a scheme"
            raise ConfigError(f"alerts.apprise: apprise cannot use {what}; check its form")
        self._service: Any = service
        self._notifier, self._links = apprise.Apprise(service, asset=asset), context.links
        # Many of these URLs have a token where the host would be.
        self.place = type(service).__name__.removeprefix("Notify").lower()
        # Better Stack's plugin also writes to its logs.
        self._pager = None if getattr(service, "mode", "") == "logs" else PAGERS.get(self.place)
        self._own_action = getattr(service, "action", None)
        self._pages: dict[str, str] = {}
        """Of each open incident. A page that stands for many closes with the last of them."""
        self._done: set[tuple[str, str]] = set()
        """What a pager has taken of a notification that failed part of the way."""

    def send(self, notices: Sequence[Notice]) -> None:
        if self._pager is None:
            self._notify(tally(notices), self._body(notices), notices)
            return
        if notices[0].state == "firing":
            self._open_pages(self._pager, notices)
        else:
            self._close_pages(self._pager, notices)
        self._done.clear()

    def probe(self) -> str:
        found = "the URL is well formed; only `daycurve alerts test` can show more"
        if self._pager and self._pager.identity is None:
            name = self._service.service_name
            return f"{found}. {name} cannot resolve through apprise: close its alerts by hand"
        return found

    def _open_pages(self, pager: Pager, notices: Sequence[Notice]) -> None:
        """A page for each incident, so that each resolves; but one page for a flood."""
        new = [notice.incident.id for notice in notices if notice.incident.id not in self._pages]
        flood = f"group-{new[0]}" if len(new) > _MOST_LISTED else None
        pages: dict[str, list[Notice]] = {}
        for notice in notices:
            own = notice.incident.id
            pages.setdefault(self._pages.get(own) or flood or own, []).append(notice)
        for page, members in pages.items():
            self._page(pager, page, members)
            self._pages |= {notice.incident.id: page for notice in members}

    def _close_pages(self, pager: Pager, notices: Sequence[Notice]) -> None:
        over = {notice.incident.id: notice for notice in notices}
        left = {own: page for own, page in self._pages.items() if own not in over}
        pages = {self._pages.get(own, own): notice for own, notice in over.items()}
        for page in sorted(pages.keys() - left.values()) if pager.identity else ():
            self._page(pager, page, [pages[page]])
        self._pages = left

    def _page(self, pager: Pager, page: str, notices: Sequence[Notice]) -> None:
        service, first, identity = self._service, notices[0], f"daycurve-{page}"
        if (page, first.state) in self._done:
            return
        if pager.identity:
            setattr(service, pager.identity, identity)
            opens = pager.opens or self._own_action
            service.action = opens if first.state == "firing" else pager.closes
            service.click = self._links.to(first.incident)
        if first.state == "resolved" and pager.api_table:
            pager.close_by_alias(service, identity)
        else:
            title, body = inert(sentence(first)), self._body(notices)
            if len(notices) > 1:
                title, body = tally(notices), f"{tally(notices)}\n{body}"
            self._notify(title[: service.title_maxlen], body[: service.body_maxlen], notices)
        self._done.add((page, first.state))

    def _body(self, notices: Sequence[Notice]) -> str:
        """As many as the service has room for, each with its link."""
        room, entries = self._service.body_maxlen - 200, []
        for notice in notices[:_MOST_LISTED]:
            entry = f"{inert(_shortened(sentence(notice)))}\n{self._links.to(notice.incident)}"
            room -= len(entry) + 2
            if entries and room < 0:
                break
            entries.append(entry)
        if more := len(notices) - len(entries):
            entries.append(f"And {more:,} more: {self._links.base}")
        return "\n\n".join(entries)

    def _notify(self, title: str, body: str, notices: Sequence[Notice]) -> None:
        worst = max((notice.incident.severity for notice in notices), key=list(_TYPES).index)
        kind = apprise.NotifyType(_TYPES[worst] if notices[0].state == "firing" else "success")
        if not self._notifier.notify(body, title, kind, apprise.NotifyFormat.TEXT):
            # Its own account of the failure may quote the URL.
            raise SinkError(
                f"{self._service.service_name} did not take it; `apprise -vv -b test URL` says why"
            )


def inert(text: str) -> str:
    """With a full-width twin for each character that could start a mention, a link or markup.

    No one escape suits every service, and several read markup even in what is sent as text.
    """
    return _MARKUP.sub(lambda mark: chr(ord(mark[0]) + _FULL_WIDTH), text)


def _shortened(text: str) -> str:
    """A long key is cut, and the figures after it are kept."""
    half = _LONGEST_SENTENCE // 2
    return text if len(text) <= _LONGEST_SENTENCE else f"{text[:half]}…{text[-half:]}"
