import pytest
from pydantic import ValidationError

from refeed_adapters.field.channels import ByteOrder, PointType, Use
from refeed_adapters.field.modbus.addresses import locate
from refeed_adapters.field.modbus.options import ModbusOptions
from refeed_daemon.site.links.modbus_keys import ModbusKeys
from refeed_optimizer.errors import InputError
from tests.field.modbus.rig import link

MODICON = {"modicon": True}


def place(typed, point_type="bool", use=Use.READ, **options):
    return locate(typed, link(502, **options), PointType(point_type), use)


@pytest.mark.parametrize(
    ("typed", "options", "address"),
    [
        ("Holding: 0x1F", {}, "holding:31"),
        ("holding:0X1f.10", {}, "holding:31.10"),
        ("input:5 bit 3", {}, "input:5.3"),
        ("holding:40001", {}, "holding:40001"),
        ("00001", MODICON, "coil:0"),
        ("000013", MODICON, "coil:12"),
        ("10001", MODICON, "discrete:0"),
        ("39999", MODICON, "input:9998"),
        ("40001", MODICON, "holding:0"),
        ("400001", MODICON, "holding:0"),
        ("465536", MODICON, "holding:65535"),
        ("40001 Bit 10", MODICON, "holding:0.10"),
        ("440002", MODICON, "holding:0x9C41"),
        ("holding:1", MODICON, "holding:1"),
    ],
)
def test_each_spelling_gives_an_address_that_reads_back_as_itself(typed, options, address):
    assert place(typed, **options).address == address
    assert place(address, **options) == place(typed, **options)


@pytest.mark.parametrize(
    ("typed", "asked", "words"),
    [
        ("40001", {}, 'usually "holding:0". To type addresses as 40001, give the link "bench" the key addressing'),
        ("40001.1", MODICON, "turns bit 10 into bit 1"),
        ("40001.0", MODICON, 'If no bit is meant, write "40001"'),
        ("40001,1", MODICON, "turns bit 10 into bit 1"),
        ("13", MODICON, 'If it is coil 00013, write "coil:12"'),
        ("012345", MODICON, 'Write "coil:12344"'),
        *((typed, MODICON, "no Modicon address") for typed in ("0", "40000", "20001", "465537", "4000001")),
        ("holding:40001", MODICON, 'Write "40001" for holding:0, or "holding:0x9C41"'),
        ("holding:5.16", {}, "names no bit"),
        ("holding:5.15", {"point_type": "dpi"}, "a dpi takes two"),
        ("discrete:65535", {"point_type": "dpi"}, "past the end"),
        ("holding:0x10000", {}, "past the end"),
        ("coil:5.0", {}, "a bit of a bit"),
        ("holding:5.3", {"point_type": "uint16"}, "too small for a uint16"),
        ("holding:5.3", {"point_type": "uint16", "use": Use.NUMBER}, "is one bit"),
        ("input:5.3", {"use": Use.COMMAND}, "can only be read"),
        ("holding:5.3", {"use": Use.COMMAND, "write_multiple": True}, "needs function 22"),
        ("holding:5", {"point_type": "float64", "max_registers": 2}, '"max_registers"'),
    ],
)
def test_an_address_that_could_mislead_is_refused(typed, asked, words):
    with pytest.raises(InputError) as caught:
        place(typed, **asked)

    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("one", "other", "clash"),
    [
        (("holding:5.3",), ("holding:5.4",), False),
        (("holding:5.3", "dpi"), ("holding:5.4",), True),
        (("holding:5.3",), ("holding:5",), True),
        (("holding:5.3",), ("holding:4", "float32"), True),
        (("holding:5.3",), ("input:5.3",), False),
        (("coil:5", "dpi"), ("coil:6",), True),
    ],
)
def test_addresses_clash_bit_by_bit(one, other, clash):
    assert bool(set(place(*one).cells) & set(place(*other).cells)) is clash


def test_a_links_keys_become_its_options():
    keys = {"unit": 7, "write_multiple": True, "max_gap": 3, "max_registers": 32, "max_bits": 64, "max_connections": 2}
    options = ModbusKeys(addressing="Modicon", byte_order="CDAB", **keys).modbus_options()

    assert options == ModbusOptions(modicon=True, byte_order=ByteOrder.CDAB, **keys)
    assert ModbusKeys().modbus_options() == ModbusOptions()
    with pytest.raises((InputError, ValidationError), match="Write one of: abcd, cdab, badc, dcba"):
        ModbusKeys(byte_order="little")
