"""The keys that only an OPC UA link has."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from refeed_adapters.field.link import Scheme
from refeed_adapters.field.opcua.options import USUAL_CERTIFICATE, USUAL_KEY, OpcUaOptions, Security, Source, Standby
from refeed_daemon.site.keys import PathText, Table, Word
from refeed_daemon.site.links.url import parse_link_url
from refeed_optimizer.errors import InputError, suggestion

_TOGETHER = (("user", "password"), ("user_certificate", "user_key"))


def _source(typed: object) -> str:
    """It may be a pasted secret, so no message repeats it."""
    if not isinstance(typed, str) or not typed.strip() or not typed.isprintable() or "-----BEGIN" in typed:
        raise InputError('give the path of the file that holds it, or "credential:NAME", in quotes.')
    name = Source(typed.strip()).credential
    if name is not None and not re.fullmatch(r"\w[\w.@-]*", name):
        raise InputError('after "credential:", give only the name that LoadCredential= has in the unit.')
    return typed.strip()


_SourceText = Annotated[str, BeforeValidator(_source)]
_Paths = Annotated[list[PathText], BeforeValidator(lambda typed: [typed] if isinstance(typed, str) else typed)]


class OpcUaKeys(Table):
    security: Word | None = None
    server_certificate: _Paths = Field(default_factory=list)
    trust: PathText | None = None
    certificate: _SourceText = USUAL_CERTIFICATE
    key: _SourceText = Field(USUAL_KEY, repr=False)
    key_password: _SourceText | None = Field(None, repr=False)
    user: str | None = None
    password: _SourceText | None = Field(None, repr=False)
    user_certificate: _SourceText | None = None
    user_key: _SourceText | None = Field(None, repr=False)
    standby_url: str | None = None

    @field_validator("standby_url")
    @classmethod
    def _is_an_opcua_url(cls, typed: str) -> str:
        if parse_link_url(typed)[0] is not Scheme.OPC_UA:
            raise InputError('a standby is an OPC UA server. Write a URL such as "opc.tcp://10.0.0.6:4840".')
        return typed

    @field_validator("user")
    @classmethod
    def _is_a_name(cls, typed: str) -> str:
        if not typed.strip() or not typed.isprintable():
            raise InputError("this is no name. Give the account's name on the server.")
        return typed.strip()

    def check_opcua(self) -> None:
        if self.security not in (None, *Security):
            hint = suggestion(self.security or "", Security)
            raise InputError(f'security cannot be "{self.security}".{hint} Write "encrypt", "sign" or "none".')
        given = self.model_fields_set & OpcUaKeys.model_fields.keys() - {"security", "standby_url"}
        if self.security == Security.NONE:
            if given:
                raise InputError(
                    f'with security = "none" nothing is proved and a password could be read, so '
                    f'{", ".join(sorted(given))} cannot be used. Remove that, or remove "security".'
                )
            return
        if not self.server_certificate and not self.trust:
            raise InputError(
                'Refeed cannot tell this server from an impostor. Give server_certificate = "FILE", or trust = "FILE" '
                'with its authority\'s certificate. Only on a network that you trust, write security = "none".'
            )
        for pair in _TOGETHER:
            if len(given & set(pair)) == 1:
                raise InputError(f"{pair[0]} and {pair[1]} go together. Give both, or neither.")
        if self.user and self.user_certificate:
            raise InputError("a link signs in one way. Remove user and password, or user_certificate and user_key.")

    def opcua_options(self, site_file: Path) -> OpcUaOptions:
        folder = site_file.parent
        standby = Standby(*parse_link_url(self.standby_url)[1:]) if self.standby_url else None
        if self.security == Security.NONE:
            return OpcUaOptions(standby=standby)

        def source(typed: str | None) -> Source | None:
            return Source(typed, folder) if typed else None

        return OpcUaOptions(
            security=Security(self.security or Security.ENCRYPT),
            server_certificates=tuple(folder / path for path in self.server_certificate),
            trust=folder / self.trust if self.trust else None,
            certificate=source(self.certificate),
            key=source(self.key),
            key_password=source(self.key_password),
            user=self.user,
            password=source(self.password),
            user_certificate=source(self.user_certificate),
            user_key=source(self.user_key),
            standby=standby,
            site_file=site_file,
        )
