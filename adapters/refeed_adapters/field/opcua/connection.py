"""One session with one of a link's OPC UA servers: follows its channels, and writes commands."""

import asyncio
from collections.abc import Callable, Sequence

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.channels import Channel, Raw, Sample
from refeed_adapters.field.connection import WITHDRAWAL, Connector, LinkError, describe, honour_cancellation, silence
from refeed_adapters.field.link import Delivery, LinkSettings
from refeed_adapters.field.opcua.addresses import Kind, address_of
from refeed_adapters.field.opcua.alarms import read_alarms
from refeed_adapters.field.opcua.data import sample_of
from refeed_adapters.field.opcua.feed import Feed
from refeed_adapters.field.opcua.servers import Servers
from refeed_adapters.field.opcua.session import Session
from refeed_adapters.field.opcua.writes import outcome_of, prepare


def connector(settings: LinkSettings) -> Connector:
    """Raises InputError if the link's certificates or secrets are of no use."""
    silence("asyncua")
    servers = Servers(settings)
    return lambda: OpcUaConnection(settings, servers)


class OpcUaConnection:
    """It never moves to the other server, so neither can a command."""

    def __init__(self, settings: LinkSettings, servers: Servers) -> None:
        self._settings = settings
        self._servers = servers
        self._session: Session | None = None
        self._feed: Feed | None = None

    @property
    def url(self) -> str:
        return url_of(self._session.link if self._session else self._settings)

    async def open(self, channels: Sequence[Channel]) -> Sequence[Sample]:
        self._session = await self._servers.open()
        self._feed = Feed(self._session, channels)
        return await self._feed.first()

    async def changes(self) -> Sequence[Sample]:
        if self._feed is None:
            raise LinkError("the link is not open")
        return await self._feed.changes()

    async def read(self, channel: Channel) -> Sample:
        try:
            session, address = self._live_session(), address_of(channel.address)
            if address.kind is Kind.ALARM:
                return (await read_alarms(session, {session.node(address.node): channel}))[0]
            if address.kind is not Kind.VARIABLE:
                return Sample(channel, None, "only variables and alarms can be read")
            return sample_of(channel, (await session.read([session.node(address.node)]))[0])
        except Exception as error:
            return Sample(channel, None, describe(error))

    async def write(self, channel: Channel, raw: Raw, wanted: Callable[[], bool]) -> tuple[Delivery, str]:
        try:
            send = await prepare(self._live_session(), channel, raw)
            await self._servers.confirm(self._live_session())
            session = self._live_session()
        except Exception as error:
            return Delivery.REFUSED, f"not sent: {describe(error)}"
        honour_cancellation()
        if not wanted():  # Nothing waits between here and the socket.
            return WITHDRAWAL
        try:
            return await send()
        except asyncio.CancelledError:
            session.cut("a command was abandoned")
            raise
        except UaStatusCodeError as error:
            status = ua.StatusCode(error.code)
            if session.client.is_connected:
                return outcome_of(channel, status)
            # asyncua hands an error of the channel to every request that is waiting, whatever became of it.
            session.cut(reason := f"the server ended the connection ({status.name})")
            return Delivery.UNKNOWN, reason
        except Exception as error:
            session.cut(describe(error))
            return Delivery.UNKNOWN, describe(error)

    async def close(self) -> None:
        if self._session:
            self._servers.give_up(self._session)
            await self._session.close()

    def _live_session(self) -> Session:
        if self._session is None or self._session.end_reason or not self._session.client.is_connected:
            raise LinkError((self._session and self._session.end_reason) or "the connection was lost")
        return self._session
