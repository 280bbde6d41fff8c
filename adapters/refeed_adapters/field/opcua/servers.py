"""A link's server and its standby: which to use, and which to leave in peace for a while."""

import asyncio
import math
import time
from dataclasses import dataclass, replace

import structlog

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.connection import LinkError, describe, honour_cancellation
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.certificates import is_simulated, warn_of_expiry
from refeed_adapters.field.opcua.handshake import RefusalError, SignInError, UnansweredSignInError
from refeed_adapters.field.opcua.identity import read_identity
from refeed_adapters.field.opcua.options import Security
from refeed_adapters.field.opcua.session import Session
from refeed_adapters.field.opcua.trust import read_trust

_HEALTHY = 200  # Service levels, from OPC UA's Part 4.
_NO_DATA = 1
_FIRST_REST_S = 60.0
_LONGEST_REST_S = 1800.0
_MOST_UNANSWERED = 3
_LOOK_S = 0.25
_COMPARE_S = 10.0
_REMIND_S = 86_400.0

_log = structlog.get_logger()


@dataclass(slots=True)
class _Server:
    link: LinkSettings
    failure: str = ""
    is_refusal: bool = False
    unanswered: int = 0  # Sign-ins since the last that succeeded.
    rest_s: float = 0.0
    rests_until_s: float = 0.0


class Servers:
    """Outlives the link's connections. Raises InputError if a certificate or a secret is of no use."""

    def __init__(self, link: LinkSettings) -> None:
        self._link = link
        self._servers = [_Server(link)]  # The one to try first is in front.
        if standby := link.opcua.standby:
            self._servers.append(_Server(replace(link, host=standby.host, port=standby.port, path=standby.path)))
        is_secured = link.opcua.security is not Security.NONE
        self._identity = read_identity(link) if is_secured else None
        if is_secured:
            read_trust(link)  # To fail now. Each connection reads it afresh.
        self._reminded_s = -math.inf

    async def open(self) -> Session:
        """With the first healthy server, or else the better one."""
        sessions: list[Session] = []
        try:
            for server in self._servers:
                if session := await self._try(server):
                    sessions.append(session)
                    if session.service_level >= _HEALTHY:
                        break
            if not sessions:
                raise self._failure()
            chosen = max(sessions, key=lambda each: each.service_level)
            for session in sessions:
                if session is not chosen:
                    await session.close()
        except BaseException:
            for session in sessions:
                await session.close()
            raise
        self._servers.sort(key=lambda server: server.link is not chosen.link)
        chosen.keep(self._watch(chosen))
        return chosen

    async def confirm(self, session: Session) -> None:
        """Before a command: what was true of the server at the last look may no longer be."""
        try:
            await session.look()
            self._check_level(session)
        except Exception as error:
            session.cut(describe(error))
            raise

    def give_up(self, session: Session) -> None:
        """Whatever ended this session, the other server gets the next turn."""
        self._servers.sort(key=lambda server: server.link is session.link)

    async def _try(self, server: _Server) -> Session | None:
        if time.monotonic() < server.rests_until_s:
            return None
        session, is_open = Session(server.link), False
        try:
            await session.open(self._identity)
            server.rest_s, server.unanswered = 0.0, 0
            self._check_level(session)
            server.failure, is_open = "", True
        except Exception as error:  # What a server sends can make the library fail in any way.
            honour_cancellation()
            self._note(server, error)
        finally:
            if not is_open:
                await session.close()
        return session if is_open else None

    def _note(self, server: _Server, error: Exception) -> None:
        was, server.failure = server.failure, describe(error)
        is_unanswered = isinstance(error, UnansweredSignInError)
        server.unanswered += is_unanswered
        if isinstance(error, SignInError) or (is_unanswered and server.unanswered >= _MOST_UNANSWERED):
            server.rest_s = min(max(2 * server.rest_s, _FIRST_REST_S), _LONGEST_REST_S)
            server.rests_until_s = time.monotonic() + server.rest_s
            server.failure += f". The next try is in {server.rest_s:.0f} s"
        server.is_refusal = isinstance(error, RefusalError)
        # A link tells no reason while its other server works.
        if server.failure != was and (server.is_refusal or len(self._servers) > 1):
            _log.warning("server_unusable", link=self._link.name, url=url_of(server.link), reason=server.failure)

    def _failure(self) -> LinkError:
        main, *others = sorted(self._servers, key=lambda server: server.link is not self._link)
        reason = main.failure + "".join(f"; the standby {url_of(each.link)}: {each.failure}" for each in others)
        rest_s = max(0.0, min(each.rests_until_s for each in self._servers) - time.monotonic())
        return LinkError(reason, rest_s=rest_s, needs_a_person=any(each.is_refusal for each in self._servers))

    def _check_level(self, session: Session) -> None:
        # Many a lone server leaves its level at 0.
        if len(self._servers) > 1 and session.service_level <= _NO_DATA:
            raise LinkError(f"the server is out of service (ServiceLevel {session.service_level})")

    async def _watch(self, session: Session) -> None:
        compared_s = time.monotonic() if session.service_level < _HEALTHY else -math.inf
        while True:
            self._remind(session)
            await asyncio.sleep(_LOOK_S)
            self._check_level(session)
            if session.service_level < _HEALTHY and time.monotonic() - compared_s > _COMPARE_S:
                for server in self._servers:
                    if server.link is not session.link and (other := await self._try(server)):
                        await other.close()
                        if other.service_level > session.service_level:
                            raise LinkError(f"its ServiceLevel of {session.service_level} is below the other server's")
                compared_s = time.monotonic()

    def _remind(self, session: Session) -> None:
        certificate, trust, name = session.client.server_certificate, session.client.trust, self._link.name
        if not (certificate and self._identity and trust) or time.monotonic() - self._reminded_s < _REMIND_S:
            return
        self._reminded_s = time.monotonic()
        warn_of_expiry(name, "server", certificate)
        warn_of_expiry(name, "refeed", self._identity.application.certificate)
        if self._identity.user_keys:
            warn_of_expiry(name, "user", self._identity.user_keys.certificate)
        for authority in trust.authorities:
            warn_of_expiry(name, authority.subject.rfc4514_string(), authority)
        trust.warn_of_old_lists(name)
        if is_simulated(certificate):
            _log.warning("server_is_simulated", link=name)
