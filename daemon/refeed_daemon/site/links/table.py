"""The keys of every link."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_daemon.site.keys import Seconds, Table, Word
from refeed_daemon.site.links.url import parse_link_url
from refeed_optimizer.errors import InputError


class Link(Table):
    url: str
    security: Word | None = None
    unit: Annotated[int, Field(ge=0, le=255)] | None = None
    poll_s: Seconds = 0.25
    timeout_s: Seconds = 3.0

    @field_validator("url")
    @classmethod
    def _is_a_link_url(cls, typed: str) -> str:
        parse_link_url(typed)
        return typed

    @model_validator(mode="after")
    def _fits_its_protocol(self) -> Self:
        if parse_link_url(self.url)[0] is Scheme.MODBUS:
            if self.security not in (None, "none"):
                raise InputError('Modbus has no security. Remove "security".')
        elif self.security != "none":
            raise InputError(
                "this version cannot sign or encrypt OPC UA. "
                'Write security = "none" to accept a plain connection, on a network that you trust.'
            )
        elif self.unit is not None:
            raise InputError('only a Modbus link has a unit. Remove "unit".')
        return self

    def settings(self, name: str, site_file: Path) -> LinkSettings:
        scheme, host, port, path = parse_link_url(self.url)
        return LinkSettings(
            name=name,
            scheme=scheme,
            host=host,
            port=port,
            path=path,
            unit=1 if self.unit is None else self.unit,
            poll_s=self.poll_s,
            timeout_s=self.timeout_s,
        )
