"""Pushes the state to every display, as server-sent events."""

import asyncio
import hashlib
import json
import time
from collections.abc import AsyncIterator, Callable, Mapping
from functools import cached_property
from importlib.metadata import version

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse

from refeed_daemon.api.annunciator import calls_view
from refeed_daemon.api.auth import AccountStore, ShownSecret, Viewer
from refeed_daemon.api.islands import islands_view
from refeed_daemon.api.pictures import field_view
from refeed_daemon.api.register import marks_view, modes_view
from refeed_daemon.api.views import incident_view
from refeed_daemon.errors import ServiceError
from refeed_daemon.service.clock import timestamp
from refeed_daemon.service.dispatcher import Dispatcher
from refeed_daemon.storage.accounts import Accounts

router = APIRouter(prefix="/api/v1")

_LOOK_S, _BEAT_S, _TOKEN_CHECK_S = 0.1, 1.0, 5.0
_REST_PER_BUSY, _LONGEST_REST_S = 9, 2.0


class Topics:
    """Works each topic out once for all who listen."""

    def __init__(self, service: Dispatcher) -> None:
        self.service = service
        self.makers: dict[str, Callable[[], object]] = {
            "edition": lambda: self._edition,
            "field": lambda: field_view(service.room),
            "incidents": self._open_incidents,
            "islands": lambda: islands_view(service),
            "annunciator": lambda: calls_view(service),
            "marks": lambda: marks_view(service.room.field),
            "modes": lambda: modes_view(service.room.field),
            "troubles": lambda: service.not_ready(),
        }
        self._texts: dict[str, str] = {}
        self._revision = -1
        self._rests_until_s = self._due_s = 0.0

    @cached_property
    def _edition(self) -> str:
        site = self.service.site
        made_of = version("refeed"), site.sha256(), site.threshold_s, site.policy
        return hashlib.sha256(repr(made_of).encode()).hexdigest()[:16]

    def present(self) -> Mapping[str, str]:
        began_s = time.monotonic()
        if began_s >= (self._due_s if self._revision == self.service.revision else self._rests_until_s):
            self._revision = self.service.revision
            self._texts = {name: json.dumps(make(), separators=(",", ":")) for name, make in self.makers.items()}
            # On a large network in a storm, displays must not take the loop from the links.
            ended_s = time.monotonic()
            self._rests_until_s = ended_s + min((ended_s - began_s) * _REST_PER_BUSY, _LONGEST_REST_S)
            self._due_s = max(began_s + _BEAT_S, self._rests_until_s)
        return self._texts

    def _open_incidents(self) -> object:
        cases = (self.service.cases.get(number) for number in reversed(list(self.service.room.incidents)))
        return [incident_view(case, self.service.room) for case in cases if case]


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def events(request: Request, _: Viewer, secret: ShownSecret, accounts: AccountStore) -> StreamingResponse:
    """At least one event a second: `now`, and each topic that has changed. The first holds every topic."""
    messages = _messages(request.app.state.topics, accounts, secret)
    return StreamingResponse(messages, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


async def _messages(topics: Topics, accounts: Accounts, secret: str) -> AsyncIterator[str]:
    told: Mapping[str, str] = {}
    beat_s, check_s = 0.0, time.monotonic() + _TOKEN_CHECK_S
    while topics.service.is_running:
        texts, now_s = topics.present(), time.monotonic()
        news = [f',"{name}":{text}' for name, text in texts.items() if told.get(name) != text]
        if news or now_s >= beat_s:
            told, beat_s = texts, now_s + _BEAT_S
            yield f'data: {{"now":"{timestamp(topics.service.now_s)}"{"".join(news)}}}\n\n'
        if now_s >= check_s:
            if not await asyncio.to_thread(_still_holds, accounts, secret):
                return
            check_s = now_s + _TOKEN_CHECK_S
        await asyncio.sleep(_LOOK_S)


def _still_holds(accounts: Accounts, secret: str) -> bool:
    try:
        return accounts.token_for(secret) is not None
    except ServiceError:
        return False
