"""Each protocol's way to check an address."""

from collections.abc import Callable
from dataclasses import replace

from refeed_adapters.field.addresses import endpoint_of
from refeed_adapters.field.channels import Place, PointType, Use
from refeed_adapters.field.link import LinkSettings, Scheme
from refeed_adapters.field.modbus import addresses as modbus
from refeed_adapters.field.opcua import addresses as opcua
from refeed_optimizer.errors import InputError

_LOCATORS: dict[Scheme, Callable[[str, LinkSettings, PointType, Use], Place]] = {
    Scheme.MODBUS: modbus.locate,
    Scheme.OPC_UA: opcua.locate,
}


def locate(typed: str, link: LinkSettings, point_type: PointType, use: Use) -> Place:
    """Raises InputError. The cells are told by server, as two links may lead to the same one."""
    if not typed:
        raise InputError(f'the cell is empty. Give the address on the link "{link.name}".')
    place = _LOCATORS[link.scheme](typed, link, point_type, use)
    server = endpoint_of(link)
    call = link.scheme is Scheme.OPC_UA and opcua.address_of(place.address).kind is opcua.Kind.CALL
    return replace(place, call=call, cells=tuple((server, cell) for cell in place.cells))
