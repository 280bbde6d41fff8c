"""The keys that only an OPC UA link has."""

from pathlib import Path

from refeed_adapters.field.opcua.options import OpcUaOptions
from refeed_daemon.site.keys import Table, Word
from refeed_optimizer.errors import InputError


class OpcUaKeys(Table):
    security: Word | None = None

    def check_opcua(self) -> None:
        if self.security != "none":
            raise InputError(
                "this version cannot sign or encrypt OPC UA. "
                'Write security = "none" to accept a plain connection, on a network that you trust.'
            )

    def opcua_options(self, site_file: Path) -> OpcUaOptions:
        return OpcUaOptions()
