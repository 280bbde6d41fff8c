"""The balanced equivalent means what the model means."""

import pandapower
import pytest

from refeed_optimizer import InputError, plan_restoration
from tests.networks.opendss.models import FEEDERS, TIE, TOWN, element, imported, needs_engine, solved

pytestmark = needs_engine


def assert_agrees(result, within_pu):
    """pandapower on the equivalent against OpenDSS on the model."""
    pandapower.runpp(result.net, numba=False)
    flow = solved(result.network())
    middle = {int(bus[4:]): (low + flow.highest_pu[bus]) / 2 for bus, low in flow.lowest_pu.items()}
    assert {bus: result.net.res_bus.vm_pu[bus] for bus in middle} == pytest.approx(middle, abs=within_pu)


@pytest.mark.parametrize(
    "opening",
    [
        "~ enabled=no",
        "Disable Line.Tie",
        "Open Line.Tie term=2",
        "New SwtControl.c SwitchedObj=Line.Tie SwitchedTerm=1 Action=o",
        "New SwtControl.c SwitchedObj=Line.Tie Normal=open State=open",
        "New SwtControl.c SwitchedObj=Line.Tie Normal=open",
        "New SwtControl.c SwitchedObj=Line.Tie Action=open Lock=yes",
        "New Recloser.r MonitoredObj=Line.Tie Normal=open State=open",
    ],
)
def test_a_tie_restores_however_it_was_opened(tmp_path, opening):
    network = imported(tmp_path, FEEDERS + TIE + opening).network()

    plan = plan_restoration(network, "Line.A1")

    assert [(step.action, network.label(step.device)) for step in plan.steps] == [("open", "MidA"), ("close", "Tie")]
    assert plan.restored_kw == 600
    assert not any("present state" in note for note in network.notes)


def test_the_present_state_counts_and_a_note_says_where_it_is_not_normal(tmp_path):
    controls = "New SwtControl.t Line.Tie Normal=open State=closed\nNew SwtControl.m Line.MidA Normal=closed State=open"

    network = imported(tmp_path, FEEDERS + TIE + controls).network()

    assert [switch.name for switch in network.switches if not switch.closed] == ["MidA"]
    assert "Plans start from the present state, which is not the normal one: Tie closed, MidA open." in network.notes


def test_protection_makes_breakers_and_never_trips_on_load(tmp_path):
    protection = "New Fuse.f Line.A2 RatedCurrent=1\nNew Recloser.r Line.MidA\nSolve\nSet loadmult=0.5\n"

    network = imported(tmp_path, TOWN + protection).network()

    breakers = {switch.name: switch.remote for switch in network.switches if switch.kind == "breaker" and switch.closed}
    assert breakers == {"HeadA": True, "HeadB": True, "MidA": True, "A2": False}
    assert len(solved(network).whole_loads) == 3
    assert element(network, "Far").p_kw == 300


def test_a_feeder_without_a_head_switch_is_given_a_breaker(tmp_path):
    third = "New Line.C1 bus1=Sub bus2=C1 linecode=main\nNew Load.C bus1=C1 kv=12.47 kw=50\n"
    network = imported(tmp_path, TOWN + third).network()

    plan = plan_restoration(network, "Line.C1")

    assert ([network.label(breaker) for breaker in plan.tripped], plan.outage_kw) == (["C1 at Sub"], 50)
    assert any("one is assumed: C1 at Sub" in note for note in plan.notes)


def test_three_single_phase_switches_are_one(tmp_path):
    poles = "".join(f"New Line.T{n} phases=1 bus1=A3.{n} bus2=B1.{n} switch=y enabled=n\n" for n in (1, 2, 3))
    network = imported(tmp_path, FEEDERS + poles).network()

    plan = plan_restoration(network, "Line.A1")

    assert (network.label(plan.steps[-1].device), plan.restored_kw) == ("T1+T2+T3", 600)


def test_a_switch_that_is_open_on_one_phase_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 6: line\.MidA is open on only some of its phases"):
        imported(tmp_path, TOWN + "Open Line.MidA 1 2")


def test_only_a_stated_rating_is_one(tmp_path):
    lines = "New Line.Bare bus1=B1 bus2=B2\nNew Line.Said bus1=B2 bus2=B3 normamps=400\n"

    network = imported(tmp_path, TOWN + lines).network()

    assert [element(network, name, "line").rated_to_a for name in ("B1", "Bare", "Said")] == [300, None, 400]


def test_a_single_phase_lateral_has_its_own_drop_and_loading(tmp_path):
    lateral = "New Line.Spur phases=1 bus1=Sub.2 bus2=S.2 rmatrix=[3] xmatrix=[2] cmatrix=[0] normamps=100\n"
    result = imported(tmp_path, TOWN + lateral + "New Load.S phases=1 bus1=S.2 kv=7.2 kw=500 kvar=100\n")

    assert_agrees(result, 1e-4)
    spur = result.network().resolve("Spur")
    loading_pct = result.net.res_line.loading_percent[int(spur[5:])]
    assert loading_pct == pytest.approx(solved(result.network()).loading_pct[spur], abs=0.1)


def test_a_substation_of_every_kind_of_equipment_agrees_with_opendss(tmp_path):
    result = imported(
        tmp_path,
        TOWN + "Edit Vsource.source bus1=Grid basekv=69 mvasc3=300 mvasc1=300\n"
        "New Transformer.Main windings=3 buses=[Grid Low Third] conns=[delta wye delta] kvs=[69 12.47 4.16]\n"
        "~ kvas=[10000 10000 3000] xhl=8 xht=12 xlt=3 %rs=[0.3 0.3 0.5] %noloadloss=0.1\n"
        "New Reactor.Limit bus1=Low bus2=Reg r=0.01 x=0.4\n"
        + "".join(
            f"New Transformer.R{n} phases=1 buses=[Reg.{n} Sub.{n}] kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.01\n"
            f"New RegControl.R{n} transformer=R{n} winding=2 vreg=124 band=1 ptratio=60\n"
            for n in (1, 2, 3)
        )
        + "New Load.Works bus1=Third conn=delta kv=4.16 kw=1500 kvar=700 model=2\n"
        "New Capacitor.C bus1=A3 kv=12.47 kvar=600\nNew Capacitor.D bus1=B1 kv=12.47 kvar=300 conn=delta\n"
        "New PVSystem.Sun bus1=A3 kv=12.47 kva=500 pmpp=400\nNew Generator.Mill bus1=B1 kv=12.47 kw=200 pf=1\n"
        "New Storage.Bank bus1=A1 kv=12.47 kwrated=300 kva=300 kwhrated=900 state=discharging\n"
        "New Vsource.Second bus1=Away basekv=12.47 angle=-30\nNew Load.Away bus1=Away kv=12.47 kw=900\n",
    )

    assert_agrees(result, 0.001)
    outputs = {unit.name: round(unit.p_kw) for unit in result.network().generators}
    assert outputs == {"Mill": 200, "Sun": 400, "Bank": 300}
    assert result.net.trafo.set_index("name").tap_pos["R1"] > 0


def test_a_centre_tapped_service_is_a_load_at_its_primary_bus(tmp_path):
    service = (
        "New Transformer.Pole phases=1 windings=3 buses=[B1.2 X.1.0 X.0.2] kvs=[7.2 0.12 0.12] kvas=[25 25 25]\n"
        "~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4\n"
        "New Line.Drop phases=2 bus1=X.1.2 bus2=House.1.2 rmatrix=[.02|0 .02] xmatrix=[.01|0 .01] cmatrix=[0|0 0]\n"
        "New Load.House phases=1 bus1=House.1.2 kv=0.24 kw=20 pf=1 numcust=4\n"
        "New PVSystem.Roof phases=2 bus1=House.1.2 kv=0.208 kva=6 pmpp=5\n"
    )
    network = imported(tmp_path, TOWN + service).network()
    primary, flow = network.resolve("B1", ["bus"]), solved(network)

    assert {bus.vn_kv for bus in network.buses} == {12.47}
    house = element(network, "House")
    assert (house.bus, house.p_kw, house.customers, element(network, "Roof").bus) == (primary, 20, 4, primary)
    assert 0.01 < flow.highest_pu[primary] - flow.lowest_pu[primary] < 0.04


def test_a_source_and_a_load_with_nothing_between_are_a_network(tmp_path):
    network = imported(tmp_path, "New Circuit.bare\nNew Load.Works bus1=sourcebus kv=115 kw=10").network()

    assert solved(network).whole_loads == {"load:0"}


@pytest.mark.parametrize(("normal", "state"), [("closed", "open"), ("open", "closed")])
def test_a_reset_returns_a_switch_to_normal(tmp_path, normal, state):
    control = f"New SwtControl.S switchedobj=Line.Tie normal={normal} state={state}\nSolve\nSwtControl.S.reset=yes"

    assert element(imported(tmp_path, FEEDERS + TIE + control).network(), "Tie").closed is (normal == "closed")


def test_a_tie_that_its_relay_closes_again_does_not_pass_in_silence(tmp_path):
    network = imported(tmp_path, TOWN + "New Relay.R monitoredobj=Line.Tie").network()

    assert element(network, "Tie").closed
    assert any("closed in spite of an Open" in note and "Tie" in note for note in network.notes)


def test_a_model_is_not_blamed_for_what_the_one_before_did_to_the_engine(tmp_path):
    for state in ("state=[open open open]", "action=open") * 2:
        assert not element(imported(tmp_path, FEEDERS + TIE + f"New Fuse.F Line.Tie {state}").network(), "Tie").closed
