"""The columns for pairs, codes, pulses and selects."""

import pytest

from refeed_adapters.field.channels import ByteOrder
from refeed_adapters.field.point_list import read_points, write_points
from refeed_adapters.field.points import Control
from refeed_optimizer.errors import InputError
from tests.field.test_point_list import LINKS, NETWORK

POSITION = {"signal": "position", "address": "discrete:0", "type": "bool"}
METER = {"signal": "current_a", "address": "input:0", "type": "int16"}
LATCH = {"signal": "command", "address": "coil:0", "type": "bool"}
PULSES = LATCH | {"open_address": "coil:1", "pulse_s": "0.5"}
CODES = {"signal": "command", "address": "holding:0", "type": "uint16", "close_value": "0xAA", "open_value": "85"}


def read(folder, *rows):
    rows = [{"element": "Breaker", "link": "rtu"} | row for row in rows]
    for element in dict.fromkeys(row["element"] for row in rows if row["signal"] == "command"):
        rows.append(rows[0] | dict.fromkeys(rows[0], "") | POSITION | {"element": element, "link": "rtu"})
        rows[-1]["address"] = f"discrete:{100 + len(rows)}"
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    (folder / "points.csv").write_text("\n".join(map("\t".join, lines)))
    return read_points(folder / "points.csv", NETWORK, LINKS)


@pytest.mark.parametrize(
    ("row", "fields"),
    [
        (
            POSITION | {"open_address": "Discrete: 1", "invert": "TRUE"},
            {"open_address": "discrete:1", "inverted": True},
        ),
        (
            METER | {"no_reading": "0x8001 9999", "byte_order": "BADC"},
            {"no_reading": (-32767, 9999), "order": ByteOrder.BADC},
        ),
        (METER | {"type": "float32", "no_reading": "-999.9"}, {"no_reading": (-999.9000244140625,)}),
        (PULSES, {"open_address": "coil:1", "control": Control(pulse_s=0.5)}),
        (PULSES | {"pulse_s": "0"}, {"control": Control()}),
        (
            CODES | {"select": "holding:0", "select_value": "0x5A", "selected": "discrete:7"},
            {
                "control": Control(
                    close_value=170, open_value=85, select="holding:0", select_value=90, selected="discrete:7"
                )
            },
        ),
        (
            LATCH | {"select": "coil:9", "select_value": "Same"},
            {"control": Control(select="coil:9", select_value=None)},
        ),
        (
            PULSES | {"open_address": "coil:0", "select": "coil:8", "open_select": "coil:9"},
            {"control": Control(pulse_s=0.5, select="coil:8", open_select="coil:9")},
        ),
    ],
)
def test_a_row_gives_its_wiring_which_survives_writing(tmp_path, row, fields):
    points = read(tmp_path, row)
    write_points(tmp_path / "again.csv", points)

    assert {name: getattr(points[0], name) for name in fields} == fields
    assert read_points(tmp_path / "again.csv", NETWORK, LINKS) == points


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (POSITION | {"invert": "maybe"}, "invert", "neither yes nor no"),
        (POSITION | {"open_address": "discrete:0"}, "open_address", "both contacts are at one address"),
        (POSITION | {"pulse_s": "1"}, "pulse_s", "this is for a command"),
        (POSITION | {"no_reading": "1"}, "no_reading", "only a number that is read"),
        (POSITION | {"link": "scada", "address": "ns=2;i=1", "byte_order": "cdab"}, "byte_order", "only Modbus"),
        (METER | {"invert": "yes"}, "invert", "Give a negative scale"),
        (METER | {"open_address": "input:1"}, "open_address", "has one address"),
        (METER | {"no_reading": "65535"}, "no_reading", "int16 cannot hold 65535"),
        (METER | {"no_reading": "1, 2"}, "no_reading", "Part its values with spaces"),
        (METER | {"byte_order": "little"}, "byte_order", "abcd, cdab, badc, dcba"),
        (LATCH | {"pulse_s": "0.5"}, "pulse_s", "would be a command too"),
        (LATCH | {"close_value": "1"}, "close_value", "has codes of its own"),
        (LATCH | {"selected": "discrete:3"}, "selected", "there is no select"),
        (LATCH | {"select": "coil:0"}, "select", "the select would operate the switch"),
        (LATCH | {"select": "discrete:3"}, "select", "can only be read"),
        (LATCH | {"select": "coil:3", "selected": "coil:3"}, "selected", "it overlaps the select"),
        (PULSES | {"pulse_s": ""}, "pulse_s", "or 0 if the device does"),
        (PULSES | {"pulse_s": "500"}, "pulse_s", "cannot last 500 s"),
        (PULSES | {"invert": "yes"}, "invert", "each address of a pair is set"),
        (PULSES | {"open_address": "coil:0"}, "open_address", "opening and closing would be the same"),
        (PULSES | {"select": "coil:1"}, "select", "the select would operate the switch"),
        (CODES | {"open_value": ""}, "open_value", "Give the code that the device takes"),
        (CODES | {"open_value": "170"}, "open_address", "opening and closing would be the same"),
        (CODES | {"open_value": "1,000"}, "open_value", "can be read in two ways"),
        (CODES | {"open_value": "1.000"}, "open_value", "can be read in two ways"),
        (CODES | {"select": "holding:1", "select_value": "3,000"}, "select_value", "can be read in two ways"),
        (METER | {"type": "float32", "no_reading": "-9,999"}, "no_reading", "can be read in two ways"),
        (CODES | {"select": "holding:1", "select_value": "0", "pulse_s": "1"}, "select_value", "a pulse ends with 0"),
        (CODES | {"link": "scada", "address": "call:ns=2;s=Go", "pulse_s": "1"}, "pulse_s", "would call it again"),
        (CODES | {"open_value": "1.5"}, "open_value", "cannot hold 1.5"),
        (CODES | {"open_value": "0", "pulse_s": "1"}, "open_value", "a pulse ends with 0"),
        (CODES | {"select": "holding:0", "select_value": "85"}, "select", "the select would operate the switch"),
    ],
)
def test_a_wiring_that_could_mislead_is_refused(tmp_path, row, column, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, row)

    assert f"row 2, {column}: " in str(caught.value)
    assert words in str(caught.value)


def test_switches_may_share_a_select_but_no_output(tmp_path):
    first, other = LATCH | {"select": "coil:9"}, LATCH | {"element": "Mill Lane", "address": "coil:2"}

    assert len(read(tmp_path, first, other | {"select": "coil:9"})) == 4
    for column in ("open_address", "select"):
        with pytest.raises(InputError, match=f'row 3, {column}: "coil:0" is taken by the command of Breaker'):
            read(tmp_path, first, other | {"open_address": "coil:3", "pulse_s": "0", column: "coil:0"})


@pytest.mark.parametrize(
    ("first", "other", "words"),
    [
        ({}, {"link": "twin"}, "on one link"),
        ({"pulse_s": "1"}, {"select_value": "0"}, "would select the other"),
        ({"select_value": "0"}, {"pulse_s": "1"}, "would select the other"),
    ],
)
def test_a_select_is_not_shared_where_one_command_could_disturb_another(tmp_path, first, other, words):
    shared = CODES | {"select": "holding:9", "select_value": "7"}

    with pytest.raises(InputError, match=f"row 3, select: .*{words}"):
        read(tmp_path, shared | first, shared | {"element": "Mill Lane", "address": "holding:1"} | other)
