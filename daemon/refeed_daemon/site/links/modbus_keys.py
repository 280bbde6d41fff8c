"""The keys that only a Modbus link has."""

from typing import Annotated

from pydantic import Field

from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_daemon.site.keys import Table


class ModbusKeys(Table):
    unit: Annotated[int, Field(ge=0, le=255)] = 1

    def modbus_options(self) -> ModbusOptions:
        return ModbusOptions(unit=self.unit)
