"""The keys of every link."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import field_validator, model_validator

from refeed_adapters.field.addresses import endpoint_of
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_daemon.site.keys import Seconds
from refeed_daemon.site.links.modbus_keys import ModbusKeys
from refeed_daemon.site.links.opcua_keys import OpcUaKeys
from refeed_daemon.site.links.url import parse_link_url
from refeed_optimizer.errors import InputError


class Link(OpcUaKeys, ModbusKeys):
    url: str
    poll_s: Seconds = 0.25
    timeout_s: Seconds = 3.0

    @field_validator("url")
    @classmethod
    def _is_a_link_url(cls, typed: str) -> str:
        parse_link_url(typed)
        return typed

    @model_validator(mode="after")
    def _fits_its_protocol(self) -> Self:
        if parse_link_url(self.url)[0] is Scheme.OPC_UA:
            _refuse(self.model_fields_set & ModbusKeys.model_fields.keys(), "a Modbus")
            self.check_opcua()
        elif self.security not in (None, "none"):
            raise InputError('Modbus has no security. Remove "security".')
        else:
            _refuse(self.model_fields_set & OpcUaKeys.model_fields.keys() - {"security"}, "an OPC UA")
        return self

    def settings(self, name: str, site_file: Path) -> LinkSettings:
        scheme, host, port, path = parse_link_url(self.url)
        link = LinkSettings(
            name=name, scheme=scheme, host=host, port=port, path=path, poll_s=self.poll_s, timeout_s=self.timeout_s
        )
        if scheme is Scheme.MODBUS:
            return replace(link, modbus=self.modbus_options())
        return replace(link, opcua=self.opcua_options(site_file))


def check_gateways(links: Mapping[str, Link]) -> None:
    """The Modbus links to one address must fit together. Raises InputError."""
    firsts: dict[Hashable, str] = {}
    for name, link in links.items():
        scheme, host, port, _ = parse_link_url(link.url)
        if scheme is not Scheme.MODBUS:
            continue
        first = firsts.setdefault(endpoint_of(LinkSettings(name=name, scheme=scheme, host=host, port=port)), name)
        other = links[first]
        if other.max_connections != link.max_connections:
            raise InputError(
                f'the links to one gateway share its connections, but "{first}" has {other.max_connections or "none"} '
                f'and "{name}" has {link.max_connections or "none"} for "max_connections". Give them all the same.'
            )
        if bool(other.unit) != bool(link.unit):
            raise InputError(
                f'"{first}" and "{name}" are units of one gateway, and "{name if other.unit else first}" has unit 0, '
                "which a gateway may broadcast to them all. Give the unit's own number, or 255 for the gateway itself."
            )


def _refuse(keys: set[str], kind: str) -> None:
    if keys:
        named = ", ".join(f'"{key}"' for key in sorted(keys))
        raise InputError(f"only {kind} link has {named}. Remove {'it' if len(keys) == 1 else 'them'}.")
