"""Slack, e-mail, PagerDuty and all else that apprise has a URL for."""

import re
from collections.abc import Sequence
from typing import Any

import apprise

from ...stream.alerts import Notice
from ...stream.errors import ConfigError, SinkError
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
        self._pages = self.place == "pagerduty" and "dedup" in service.template_args
        self._shared_pages: dict[str, set[str]] = {}
        """The incidents that are still open, of each page that stands for many."""
        self._done: set[tuple[str, str]] = set()
        """What PagerDuty has taken of a notification that failed part of the way."""

    def send(self, notices: Sequence[Notice]) -> None:
        if not self._pages:
            self._notify(tally(notices), self._body(notices), notices)
            return
        if notices[0].state == "resolved":
            self._close_pages(notices)
        else:
            self._open_pages(notices)
        self._done.clear()

    def probe(self) -> str:
        return "the URL is well formed; only `daycurve alerts test` can show more"

    def _open_pages(self, notices: Sequence[Notice]) -> None:
        """A page for each incident, so that each resolves; but one page for a flood."""
        if len(notices) <= _MOST_LISTED:
            for notice in notices:
                self._page(notice.incident.id, self._body([notice]), [notice])
            return
        page = f"group-{notices[0].incident.id}"
        self._page(page, f"{tally(notices)}\n{self._body(notices)}", notices)
        self._shared_pages[page] = {notice.incident.id for notice in notices}

    def _close_pages(self, notices: Sequence[Notice]) -> None:
        over = {notice.incident.id for notice in notices}
        alone = over.difference(*self._shared_pages.values())
        emptied = [page for page, members in self._shared_pages.items() if members <= over]
        for page in (*sorted(alone), *emptied):
            self._page(page, "Resolved", notices)
        self._shared_pages = {
            page: left for page, members in self._shared_pages.items() if (left := members - over)
        }

    def _page(self, page: str, text: str, notices: Sequence[Notice]) -> None:
        action = "trigger" if notices[0].state == "firing" else "resolve"
        if (page, action) not in self._done:
            self._service.action, self._service.dedup = action, f"daycurve-{page}"
            self._service.click = self._links.to(notices[0].incident)
            self._notify("", text[: self._service.body_maxlen], notices)
            self._done.add((page, action))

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
