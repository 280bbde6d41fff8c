from refeed_adapters.field.link import Scheme
from refeed_adapters.field.point_list import read_points, write_points
from refeed_adapters.field.points import WRITTEN
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_adapters.simulation.wiring import default_points
from tests.field.bench import settings
from tests.simulation.feeders import A1, A2, CB_A, CB_B, ENGINE, MILL, TIE, two_feeders, with_plant


def test_default_points_cover_the_remote_switches_and_pass_the_reader(tmp_path):
    net = two_feeders()
    net.switch["remote"] = net.switch.name != "A2"
    network = from_pandapower(net)
    links = {"scada": settings(Scheme.OPC_UA, name="scada"), "rtu": settings(Scheme.MODBUS, name="rtu")}

    points = default_points(network, opc_ua="scada", modbus="rtu")
    write_points(tmp_path / "points.csv", points)

    on = {link: {point.element for point in points if point.link == link} for link in links}
    assert on == {"scada": {CB_A, CB_B, "bus:0"}, "rtu": {A1, TIE}}
    assert {point.element for point in points if point.signal == "protection_trip"} == {CB_A, CB_B}
    assert read_points(tmp_path / "points.csv", network, links) == points

    indicated = default_points(network, opc_ua="scada", modbus="rtu", all_indicators=True)
    write_points(tmp_path / "points.csv", indicated)
    assert [(point.element, point.signal) for point in indicated if point not in points] == [(A2, "fault_passed")]
    assert read_points(tmp_path / "points.csv", network, links) == indicated


def test_default_points_cover_load_breakers_and_dispatchable_generators(tmp_path):
    network = from_pandapower(with_plant())
    links = {"scada": settings(Scheme.OPC_UA, name="scada"), "rtu": settings(Scheme.MODBUS, name="rtu")}

    points = default_points(network, opc_ua="scada", modbus="rtu")
    write_points(tmp_path / "points.csv", points)

    written = {(p.element, p.signal) for p in points if p.signal in WRITTEN and p.element not in network.switch}
    assert written == {(MILL, "command"), (ENGINE, "set_p_kw"), (ENGINE, "set_q_kvar")}
    assert read_points(tmp_path / "points.csv", network, links) == points
