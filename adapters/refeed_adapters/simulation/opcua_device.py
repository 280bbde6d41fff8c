"""An OPC UA server for simulated points, as secure as its links ask."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.binary_server_asyncio import BinaryServer
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from refeed_adapters.field.addresses import endpoint_of, is_loopback, url_of
from refeed_adapters.field.channels import Channel, Raw
from refeed_adapters.field.connection import describe, silence
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.certificates import SIMULATOR_URI
from refeed_adapters.field.opcua.data import VARIANT_TYPES, trusted_value
from refeed_adapters.field.opcua.files import read_password
from refeed_adapters.field.opcua.options import Security
from refeed_adapters.simulation.opcua_identity import simulator_keys
from refeed_adapters.simulation.opcua_nodes import OpcUaNodes
from refeed_adapters.simulation.terminals import Terminals
from refeed_optimizer.errors import InputError

_POLICIES = {
    Security.NONE: ua.SecurityPolicyType.NoSecurity,
    Security.SIGN: ua.SecurityPolicyType.Aes256Sha256RsaPss_Sign,
    Security.ENCRYPT: ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
}


class OpcUaDevice:
    """Serves the links that share one port, and the same points at their standbys' ports. It takes any client."""

    def __init__(self, links: Mapping[str, LinkSettings], terminals: Terminals) -> None:
        silence("asyncua")
        self._links = list(links.values())
        self._terminals = terminals
        self._server = Server(user_manager=_Users(self._links))
        self._nodes = OpcUaNodes(self._server, terminals)
        self._standbys = {endpoint_of(each): each for each in map(_standby_of, self._links) if each}
        self._listeners: list[BinaryServer] = []

    async def build(self) -> None:
        server = self._server
        if secured := [link for link in self._links if link.opcua.security is not Security.NONE]:
            keys = simulator_keys(secured)
            server.iserver.certificate, server.iserver.private_key = keys.certificate, keys.key
        server.iserver.bind_condition_methods = True
        await server.init()
        await server.set_application_uri(SIMULATOR_URI)
        server.set_server_name("Refeed simulated field")
        server.set_security_policy(list({_POLICIES[link.opcua.security] for link in self._links}))
        server.set_identity_tokens(list({_token_of(link) for link in self._links}))
        server.disable_clock()  # Stopping it takes up to a second.
        await self._nodes.add()
        server.subscribe_server_callback(CallbackType.ItemSubscriptionCreated, _claim_no_sampling)
        server.subscribe_server_callback(CallbackType.PreWrite, self._refuse_nonsense)
        # A subscription would miss a write that repeats the last value.
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)

    async def start(self, host: str, port: int) -> int:
        server = self._server
        server.set_endpoint(url_of(replace(self._links[0], host=host, port=port)))
        await server.start()
        assert server.bserver is not None
        for (_, standby_host, _), standby in self._standbys.items():
            listener = BinaryServer(server.iserver, standby_host, standby.port, server.limits)
            listener.set_policies(server._policies)
            try:
                await listener.start()
            except OSError as error:
                raise InputError(
                    f'Link "{standby.name}" cannot listen on {url_of(standby)}: {describe(error)}. '
                    "Choose another port in standby_url."
                ) from None
            self._listeners.append(listener)
        return server.bserver.port

    async def show(self, channel: Channel, raw: Raw | None) -> None:
        await self._nodes.shows[channel](raw)

    async def stop(self) -> None:
        while self._listeners:
            await self._listeners.pop().stop()
        await self._server.stop()
        # asyncua keeps a cut client's session, and its tasks, even once the server has stopped.
        for session in list(self._server.iserver._external_sessions.values()):
            await session.close_session()

    def _refuse_nonsense(self, event: Any, _dispatcher: object) -> None:
        for write in event.request_params.NodesToWrite:
            channel = self._nodes.writable.get(write.NodeId) if write.AttributeId == AttributeIds.Value else None
            is_typed = channel and write.Value.Value and write.Value.Value.VariantType is VARIANT_TYPES[channel.type]
            if channel and is_typed and not self._terminals.accepts(channel, trusted_value(write.Value)):
                ua.StatusCode(ua.UInt32(StatusCodes.BadOutOfRange)).check()  # Raises, which refuses the request.

    def _written(self, event: Any, _dispatcher: object) -> None:
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            channel = self._nodes.writable.get(write.NodeId)
            if channel and write.AttributeId == AttributeIds.Value and status.is_good():
                self._terminals.write(channel, trusted_value(write.Value))


class _Users(UserManager):
    """Where a password is a credential that only the daemon is given, any will do."""

    def __init__(self, links: list[LinkSettings]) -> None:
        self._passwords: dict[str | None, str | None] = {None: None}
        for options in (link.opcua for link in links):
            if options.password:
                self._passwords[options.user] = None
                with suppress(InputError):
                    self._passwords[options.user] = read_password(options.password)

    def get_user(
        self, iserver: object, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        is_known = username in self._passwords and self._passwords[username] in (None, password)
        return User(UserRole.User) if is_known else None


def _claim_no_sampling(event: Any, _dispatcher: object) -> None:
    """asyncua reports every change, but says that it samples."""
    for result in event.response_params:
        result.RevisedSamplingInterval = 0


def _token_of(link: LinkSettings) -> type:
    if link.opcua.user:
        return ua.UserNameIdentityToken
    return ua.X509IdentityToken if link.opcua.user_certificate else ua.AnonymousIdentityToken


def _standby_of(link: LinkSettings) -> LinkSettings | None:
    if (given := link.opcua.standby) is None:
        return None
    standby = replace(link, host=given.host, port=given.port, path=given.path)
    if not is_loopback(given.host):
        # A daemon that lost the simulation would go on with the real plant.
        raise InputError(
            f'Link "{link.name}" has its standby at {url_of(standby)}, and a simulated field serves on loopback only. '
            "Use 127.0.0.1."
        )
    return standby
