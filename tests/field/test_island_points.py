"""The point list's rows for black-start generators, fuel and tap changers."""

import pytest

from refeed_adapters.field.connect import make_link
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.point_list import read_points
from refeed_adapters.field.points import Signal
from refeed_adapters.field.values import decode
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Bus, Capability, Generator, Load, Source, Tap, Transformer
from refeed_optimizer.network.network import Network
from tests.field.bench import point
from tests.field.test_point_list import HEADER, LINKS, RTU

RANGE = Capability(max_p_kw=4000, min_q_kvar=-2000, max_q_kvar=2000)
TAPS = tuple(Tap(position=n, ratio_pu=1 + n / 100, shift_deg=0, series_ohm=1j, shunt_siemens=0j) for n in range(-2, 3))
ENDS = {"from_bus": "bus:0", "to_bus": "bus:1", "series_ohm": 1j}
NETWORK = Network(
    buses=(Bus(id="bus:0", vn_kv=20), Bus(id="bus:1", vn_kv=20)),
    sources=(Source(id="ext_grid:0", bus="bus:0"),),
    branches=(
        Transformer(id="trafo:0", name="Regulator", taps=TAPS, **ENDS),
        Transformer(id="trafo:1", name="Fixed", **ENDS),
        Transformer(id="trafo:2", name="Engine", taps=TAPS, **ENDS),
    ),
    loads=(Load(id="load:0", name="Mill", bus="bus:1", p_kw=100, sheddable=True),),
    generators=(
        Generator(id="sgen:0", name="Diesel", bus="bus:1", p_kw=0, black_start=RANGE, reserve_kwh=90_000),
        Generator(id="sgen:1", name="Engine", bus="bus:1", p_kw=0, dispatchable=True, capability=RANGE),
        Generator(id="sgen:2", name="Mill", bus="bus:1", p_kw=0, black_start=RANGE),
    ),
)
ROWS = {
    2: "Diesel,position,rtu,input:0,dpi,",
    3: "Diesel,command,rtu,coil:0,bool,",
    4: "Diesel,local_mode,rtu,discrete:0,bool,",
    5: "Diesel,fuel_kwh,rtu,input:1,uint16,10",
    6: "Regulator,set_tap,rtu,holding:0,int16,",
    7: "Regulator,tap_position,rtu,input:2,int16,",
    8: "Regulator,local_mode,rtu,discrete:1,bool,",
}


def read(folder, rows):
    (folder / "points.csv").write_text("\n".join((HEADER, *rows.values())))
    return read_points(folder / "points.csv", NETWORK, LINKS)


def test_a_shared_name_means_a_load_before_a_generator_and_that_before_a_transformer(tmp_path):
    rows = {2: "Mill,position,rtu,coil:0,bool,", 3: "Engine,local_mode,rtu,coil:1,bool,"}

    assert [each.element for each in read(tmp_path, rows)] == ["load:0", "sgen:1"]


async def test_a_tap_outside_the_transformers_range_is_never_sent(tmp_path):
    link = make_link(RTU, read(tmp_path, ROWS), may_command=True)

    answer = await link.set_point("trafo:0", Signal.SET_TAP, 3)
    assert answer == (Delivery.REFUSED, "not sent: tap 3 is outside the range of -2 to 2")


def test_a_tap_between_two_positions_is_unknown():
    shown = point("trafo:0", "tap_position", "input:0", "float32")

    assert [decode(shown, raw) for raw in (-2.0, 1.5)] == [-2, None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({2: ""}, "row 3, signal: Diesel has a command but no position"),
        ({7: ""}, "row 6, signal: Regulator has a set_tap but no tap_position"),
        ({9: "Engine,position,rtu,coil:9,bool,"}, 'row 9, signal: Engine .* cannot form an island .* "black_start"'),
        ({9: "Diesel,set_p_kw,rtu,holding:9,int16,"}, "row 9, signal: Diesel is not dispatchable"),
        ({9: "Diesel,power_kvar,rtu,input:9,uint16,"}, "row 9, type: .* cannot hold the -2000 to 2000 kvar"),
        ({9: "Fixed,tap_position,rtu,input:9,int16,"}, 'row 9, signal: Fixed has no remote tap .* "remote_tap"'),
        ({9: "Fixed,local_mode,rtu,coil:9,bool,"}, "row 9, signal: Fixed has no remote tap"),
        ({9: "Diesel,set_tap,rtu,holding:9,int16,"}, "row 9, element: .* Give one of these: trafo"),
        ({9: "Regulator,fuel_kwh,rtu,input:9,int16,"}, "row 9, element: .* Give one of these: sgen"),
        ({5: "Diesel,fuel_kwh,rtu,input:1,uint16,"}, "row 5, type: .* cannot hold the 0 to 90000 kWh"),
        ({5: "Diesel,fuel_kwh,rtu,input:1,int16,-10"}, "row 5, scale: -10 is not above 0"),
        ({6: "Regulator,set_tap,rtu,input:9,int16,"}, "row 6, address: .* can only be read"),
        ({6: "Regulator,set_tap,rtu,holding:0,dpi,"}, "row 6, type: set_tap cannot be dpi"),
        ({6: "Regulator,set_tap,rtu,holding:0,int16,2"}, "row 6, scale: set_tap cannot be scaled"),
        ({7: "Regulator,tap_position,rtu,input:2,uint16,"}, "row 7, type: uint16 cannot hold the -2 to 2 taps"),
        ({7: "Regulator,tap_position,rtu,holding:0,int16,"}, "row 7, address: .* pass for its own confirmation"),
    ],
)
def test_a_mistake_is_named_with_its_row_and_column(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"^{tmp_path}/points.csv, {message}"):
        read(tmp_path, ROWS | changes)
