"""The point list's rows for load breakers and dispatchable generators."""

import pytest

from refeed_adapters.field.point_list import read_points, write_points
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Bus, Capability, Generator, Load, Source, Switch
from refeed_optimizer.network.network import Network
from tests.field.test_point_list import HEADER, LINKS

RANGE = Capability(max_p_kw=4000, min_q_kvar=-2000, max_q_kvar=2000)
NETWORK = Network(
    buses=(Bus(id="bus:0", vn_kv=20), Bus(id="bus:1", vn_kv=20)),
    sources=(Source(id="ext_grid:0", bus="bus:0"),),
    switches=(Switch(id="switch:0", name="Quarry", bus="bus:0", element="bus:1"),),
    loads=(
        Load(id="load:0", name="Mill", bus="bus:1", p_kw=100, sheddable=True),
        Load(id="load:1", name="Village", bus="bus:1", p_kw=100),
        Load(id="load:2", name="Quarry", bus="bus:1", p_kw=100, sheddable=True),
    ),
    generators=(
        Generator(id="sgen:0", name="Engine", bus="bus:1", p_kw=0, dispatchable=True, capability=RANGE),
        Generator(id="sgen:1", name="Solar", bus="bus:1", p_kw=100),
        Generator(id="sgen:2", name="Odd", bus="bus:1", p_kw=100, dispatchable=True),
    ),
)
ROWS = {
    2: "Mill,position,rtu,discrete:0,bool,",
    3: "Mill,command,rtu,coil:0,bool,",
    4: "Mill,local_mode,rtu,discrete:1,bool,",
    5: "Engine,set_p_kw,rtu,holding:0,uint16,0.1",
    6: "Engine,set_q_kvar,rtu,holding:1,float32,",
    7: "Engine,power_kw,rtu,input:0,int16,",
    8: "Engine,power_kvar,rtu,input:1,int16,-1",
    9: "Engine,local_mode,rtu,discrete:2,bool,",
}


def read(folder, rows):
    (folder / "points.csv").write_text("\n".join((HEADER, *rows.values())))
    return read_points(folder / "points.csv", NETWORK, LINKS)


def test_load_breakers_and_set_points_are_read_and_survive_writing(tmp_path):
    points = read(tmp_path, ROWS)

    assert [point.element for point in points] == ["load:0"] * 3 + ["sgen:0"] * 5
    assert [(point.signal, point.scale) for point in points[3:5]] == [("set_p_kw", 0.1), ("set_q_kvar", 1)]
    write_points(tmp_path / "again.csv", points)
    assert read_points(tmp_path / "again.csv", NETWORK, LINKS) == points


def test_a_name_that_a_switch_shares_with_a_load_means_the_switch(tmp_path):
    assert read(tmp_path, {2: "Quarry,position,rtu,discrete:0,bool,"})[0].element == "switch:0"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({2: ""}, "row 3, signal: Mill has a command but no position"),
        ({7: ""}, "row 5, signal: Engine has a set_p_kw but no power_kw, so nothing could confirm it"),
        ({8: ""}, "row 6, signal: Engine has a set_q_kvar but no power_kvar"),
        ({5: ""}, "row 6, signal: Engine has a set_q_kvar but no set_p_kw"),
        ({6: ""}, "row 5, signal: Engine has a set_p_kw but no set_q_kvar"),
        ({10: "Village,position,rtu,discrete:9,bool,"}, 'row 10, signal: Village has no breaker .* "sheddable"'),
        ({10: "Solar,set_p_kw,rtu,holding:9,int16,"}, 'row 10, signal: Solar is not dispatchable .* "controllable"'),
        ({10: "Odd,set_p_kw,rtu,holding:9,int16,"}, "row 10, signal: Odd has limits that no set point meets"),
        ({10: "Mill,set_p_kw,rtu,holding:9,int16,"}, "row 10, element: .* is a load. Give one of these: sgen"),
        ({6: "Engine,set_q_kvar,twin,holding:0,int16,"}, "row 6, address: .* Writing one would write the other"),
        ({3: "Mill,command,rtu,holding:2,dpi,"}, "row 6, address: .* Writing one would write the other"),
        ({7: "Engine,power_kw,rtu,holding:0,int16,"}, "row 7, address: .* would pass for its own confirmation"),
        ({5: "Engine,set_p_kw,rtu,input:9,int16,"}, "row 5, address: .* can only be read. Give a set point a holding"),
        ({5: "Engine,set_p_kw,rtu,coil:9,int16,"}, "row 5, address: .* is one bit. Give a set point a holding"),
        ({5: "Engine,set_p_kw,rtu,holding:0,bool,"}, "row 5, type: set_p_kw cannot be bool"),
        ({5: "Engine,set_p_kw,rtu,holding:0,int16,0.1"}, "row 5, type: .* cannot hold the 0 to 4000 kW of Engine"),
        ({6: "Engine,set_q_kvar,rtu,holding:1,uint32,"}, "row 6, type: .* cannot hold the -2000 to 2000 kvar"),
        ({8: "Engine,power_kvar,rtu,input:1,uint16,"}, "row 8, type: .* cannot hold the -2000 to 2000 kvar"),
        ({5: "Engine,set_p_kw,rtu,holding:0,int16,1000"}, "row 5, scale: steps of 1000 kW are too coarse"),
        ({5: "Engine,set_p_kw,rtu,holding:0,int16,0"}, "row 5, scale: 0 would make every set point zero"),
    ],
)
def test_a_mistake_is_named_with_its_row_and_column(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"^{tmp_path}/points.csv, {message}"):
        read(tmp_path, ROWS | changes)
