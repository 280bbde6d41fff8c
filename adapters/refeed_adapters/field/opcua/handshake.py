"""From a URL to a session that is signed in. Nothing secret is sent until the server has proved who it is."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.connection import TransportLimits
from asyncua.common.utils import create_nonce
from asyncua.crypto import security_policies as policies
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.connection import LinkError, describe, discard_unsent_on_close
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.certificates import fingerprint, uris_of
from refeed_adapters.field.opcua.files import certificates_in
from refeed_adapters.field.opcua.identity import Identity
from refeed_adapters.field.opcua.options import Security
from refeed_adapters.field.opcua.trust import Trust, read_trust

SESSION_S = 30  # How long a server keeps a session and its subscription after a cut.
_CHANNEL_S = 3600
_BEST_FIRST: dict[str | None, Any] = {
    policy.URI: policy
    for policy in (
        policies.SecurityPolicyAes256Sha256RsaPss,
        policies.SecurityPolicyAes128Sha256RsaOaep,
        policies.SecurityPolicyBasic256Sha256,
    )
}
_MODES = {Security.ENCRYPT: ua.MessageSecurityMode.SignAndEncrypt, Security.SIGN: ua.MessageSecurityMode.Sign}
_NOT_ABOUT_THE_USER = (
    "BadOutOfMemory",
    "BadOutOfService",
    "BadResourceUnavailable",
    "BadSecureChannelClosed",
    "BadSecureChannelIdInvalid",
    "BadServerHalted",
    "BadServerNotConnected",
    "BadServerTooBusy",
    "BadSessionClosed",
    "BadSessionIdInvalid",
    "BadShutdown",
    "BadTcpNotEnoughResources",
    "BadTcpServerTooBusy",
    "BadTooManySessions",
)


class RefusalError(LinkError):
    """One side does not accept the other. Somebody has to act."""


class SignInError(RefusalError):
    """Each further attempt counts against the account."""


class UnansweredSignInError(LinkError):
    """The network may have failed. But some servers meet a wrong password with silence."""


class UaClient(Client):
    """Without asyncua's `connect`, whose watchdogs mend some failures unannounced and die of others."""

    def __init__(self, link: LinkSettings) -> None:
        super().__init__(url_of(link), timeout=link.timeout_s)
        self.name = self.description = "Refeed"
        self.product_uri = self.application_uri = "urn:refeed"
        self.session_timeout = SESSION_S * 1000
        self.channel_lifetime_s = float(_CHANNEL_S)
        self.server_certificate: x509.Certificate | None = None
        self.trust: Trust | None = None
        self._link = link
        self._token_policy: ua.UserTokenPolicy | None = None

    @property
    def transport(self) -> asyncio.Transport | None:
        return self.uaclient.protocol.transport if self.uaclient.protocol else None

    @property
    def is_connected(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    async def sign_in(self, identity: Identity | None) -> None:
        if identity is None:
            await self._open_channel()
            await self.create_session()
        else:
            await self._prove_server(identity, await asyncio.to_thread(read_trust, self._link))
        self._token_policy = self._choose_token(identity)
        user, password = (identity.user, identity.password) if identity else (None, None)
        if identity and (keys := identity.user_keys):
            self.user_certificate, self.user_private_key = keys.certificate, keys.key
        try:
            await self.activate_session(user, password, self.user_certificate)
        except UaStatusCodeError as error:
            if (status := ua.StatusCode(error.code).name) in _NOT_ABOUT_THE_USER:
                raise
            who = f"the user {user!r}" if user else "user_certificate" if self.user_certificate else "anonymous use"
            raise SignInError(f"the server refused {who} ({status}). Check the sign-in and the account") from None
        except (TimeoutError, ConnectionError) as error:
            if not password:
                raise
            raise UnansweredSignInError(f"the server did not answer the sign-in: {describe(error)}") from None

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """asyncua would take the first on offer, even one that sends a password in clear."""
        assert self._token_policy is not None
        return self._token_policy

    async def open_secure_channel(self, renew: bool = False) -> None:
        request = ua.OpenSecureChannelParameters(
            RequestType=ua.SecurityTokenRequestType.Renew if renew else ua.SecurityTokenRequestType.Issue,
            SecurityMode=self.security_policy.Mode,
            ClientNonce=create_nonce(self.security_policy.secure_channel_nonce_length),
            RequestedLifetime=_CHANNEL_S * 1000,
        )
        token = (await self.uaclient.open_secure_channel(request)).SecurityToken
        # asyncua judges a token's age by our clock, and the server's may be hours out.
        token.CreatedAt = datetime.now(UTC)
        self.channel_lifetime_s = token.RevisedLifetime / 1000 or _CHANNEL_S

    async def send_hello(self) -> None:
        """asyncua takes the server's two buffers for each other, and its limits on requests for limits on answers."""
        await super().send_hello()
        if protocol := self.uaclient.protocol:
            told = protocol._connection._limits
            protocol._connection._limits = TransportLimits(told.max_send_buffer, told.max_recv_buffer)

    async def _open_channel(self) -> None:
        await self.connect_socket()
        if self.transport:
            discard_unsent_on_close(self.transport)
        await self.send_hello()
        await self.open_secure_channel()

    async def _prove_server(self, identity: Identity, trust: Trust) -> None:
        own, mode = identity.application, _MODES[self._link.opcua.security]
        endpoint = _best(await self._discover(), mode)
        if not (chain := certificates_in(endpoint.ServerCertificate or b"")):
            raise RefusalError("the server offers no certificate that can be read")
        self._check(trust, chain, endpoint)
        self.application_uri = uris_of(own.certificate)[0]
        policy = _BEST_FIRST[endpoint.SecurityPolicyUri]
        self.security_policy = policy(chain[0], own.certificate, own.key, mode, host_cert_chain=own.issuers)
        self.uaclient.set_security(self.security_policy)
        try:
            await self._open_channel()
            session = await self.create_session()
        except (UaStatusCodeError, ConnectionError, AssertionError) as error:  # The last is asyncua's for a fault.
            status = ua.StatusCode(error.code).name if isinstance(error, UaStatusCodeError) else "it hung up"
            if isinstance(error, ConnectionRefusedError) or not status.startswith(("it", "BadCert", "BadSecurity")):
                raise
            raise RefusalError(
                f"the server did not accept Refeed's certificate ({status}). Have its administrator trust it "
                f"({fingerprint(own.certificate)}), and check both clocks"
            ) from None
        # The first list of endpoints was not signed, so somebody may have taken the strong ones out.
        signed = _best(session.ServerEndpoints, mode)
        if signed.SecurityPolicyUri != endpoint.SecurityPolicyUri:
            raise RefusalError("the server's endpoints were altered on their way")
        self._check(trust, chain, signed)
        self.server_certificate, self.trust = chain[0], trust

    async def _discover(self) -> list[ua.EndpointDescription]:
        # A client of its own: the end of this socket would be taken for the end of the next.
        scout = UaClient(self._link)
        try:
            await scout._open_channel()
            endpoints = await scout.get_endpoints()
            await scout.close_secure_channel()
            return endpoints
        finally:
            if scout.transport:
                scout.transport.abort()

    def _check(self, trust: Trust, chain: Sequence[x509.Certificate], endpoint: ua.EndpointDescription) -> None:
        if objection := trust.objection(chain, self._link.host, endpoint.Server.ApplicationUri):
            raise RefusalError(f"the server was refused: its certificate {objection}. It is {fingerprint(chain[0])}")

    def _choose_token(self, identity: Identity | None) -> ua.UserTokenPolicy:
        kind = ua.UserTokenType.Anonymous
        if identity and (identity.user or identity.user_keys):
            kind = ua.UserTokenType.UserName if identity.user else ua.UserTokenType.Certificate
        offered = [
            replace(each, SecurityPolicyUri=each.SecurityPolicyUri or self.security_policy.URI)
            for each in self._policy_ids or ()
            if each.TokenType == kind
        ]
        modern = [each for uri in _BEST_FIRST for each in offered if each.SecurityPolicyUri == uri]
        is_hidden = kind is ua.UserTokenType.UserName and self._link.opcua.security is Security.ENCRYPT
        if usable := modern or (offered if is_hidden or kind is ua.UserTokenType.Anonymous else []):
            return usable[0]
        if kind is ua.UserTokenType.Anonymous:
            raise RefusalError("the server asks for a sign-in. Give user and password, or user_certificate")
        if offered and kind is ua.UserTokenType.UserName:
            raise RefusalError('the password would not be well encrypted, and was not sent. Write security = "encrypt"')
        raise RefusalError(f"the server takes no sign-in by {kind.name} under a modern policy")


def _best(endpoints: Sequence[ua.EndpointDescription], mode: ua.MessageSecurityMode) -> ua.EndpointDescription:
    endpoints = [each for each in endpoints or () if (each.EndpointUrl or "").startswith("opc.tcp")]
    for uri in _BEST_FIRST:
        for endpoint in endpoints:
            if endpoint.SecurityMode == mode and endpoint.SecurityPolicyUri == uri:
                return endpoint
    offered = {f"{str(each.SecurityPolicyUri).rpartition('#')[2]} {each.SecurityMode.name}" for each in endpoints}
    raise RefusalError(
        f"the server offers no modern policy with {mode.name}, only {sorted(offered)}. "
        "Turn on Basic256Sha256 or a later one there"
    )
