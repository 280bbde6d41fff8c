"""The full model follows every state of its equivalent."""

import pickle
from dataclasses import replace

import pytest

from refeed_optimizer import plan_restoration
from refeed_optimizer.network.demand import Demand
from tests.networks.opendss.models import FEEDERS, TOWN, imported, needs_engine, solved

pytestmark = needs_engine

PLANT = "New Generator.Mill bus1=A3 kv=12.47 kw=500 pf=1\nNew PVSystem.Sun bus1=A3 kv=12.47 kva=300 pmpp=200\n"
REGULATOR = (
    "New Transformer.Reg buses=[B1 B2] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01\n"
    "New RegControl.Reg transformer=Reg winding=2 vreg=123 band=2 ptratio=60 reversible=yes\n"
    "New Load.Beyond bus1=B2 kv=12.47 kw=300\n"
)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("town"), TOWN + PLANT + REGULATOR).network()


def bus(network, name):
    return network.resolve(name, ["bus"])


def test_generators_do_not_keep_a_dead_section_alive(town):
    flow = solved(town, opened=["MidA"])

    assert bus(town, "A3") not in {*flow.live_phases, *flow.lowest_pu}
    assert flow.whole_loads == {town.resolve(name) for name in ("Near", "Other", "Beyond")}


@pytest.mark.parametrize(("name", "table"), [("A2", "line"), ("A2", "bus"), ("Line.MidA", "line")])
def test_what_is_cut_away_carries_nothing(town, name, table):
    flow = solved(town, out=frozenset({town.resolve(name, [table])}))

    assert bus(town, "A1") in flow.live_phases
    assert bus(town, "A3") not in flow.live_phases


def test_with_its_source_lost_only_an_island_is_live(town):
    lost = frozenset({town.sources[0].bus})
    forming = Demand(forming_pu={town.resolve("Mill"): 1.01})

    island = solved(town, opened=["MidA"], lost_sources=lost, demand=forming)

    assert not solved(town, lost_sources=lost).live_phases
    assert island.lowest_pu == pytest.approx({bus(town, "A2"): 1.01, bus(town, "A3"): 1.01}, abs=1e-3)


def test_loads_and_generators_follow_the_demand(town):
    far, mill, sun, line = (town.resolve(name, ["load", "sgen", "line"]) for name in ("Far", "Mill", "Sun", "A2"))

    def kva(stopped=(mill, sun), **demand):
        flow = solved(town, stopped=frozenset(stopped), demand=Demand(**demand))
        return flow.loading_pct[line] * 3 * 3**0.5 * 12.47 * flow.lowest_pu[bus(town, "A3")]

    assert kva() == pytest.approx(abs(600 + 200j), abs=1)
    assert kva(scale={far: 2}) == pytest.approx(abs(1200 + 400j), abs=1)
    assert kva(shed=frozenset({far})) == pytest.approx(0, abs=1)
    assert kva(reserved_kva={bus(town, "A3"): 300 - 200j}) == pytest.approx(900, abs=1)
    assert kva([sun], set_kva={mill: 100 + 200j}) == pytest.approx(500, abs=1)
    assert kva([mill], scale={sun: 0.5}) == pytest.approx(abs(500 + 200j), abs=1)


def test_a_regulator_acts_unless_a_plan_sets_its_tap(town):
    heavy = Demand(margin=4)

    free = solved(town, demand=heavy).lowest_pu
    held = solved(town, demand=replace(heavy, taps={town.resolve("Reg"): -8})).lowest_pu

    assert free[bus(town, "B1")] < 1
    assert free[bus(town, "B2")] == pytest.approx(123 / 120, abs=1 / 120)
    assert held[bus(town, "B2")] == pytest.approx(0.95 * held[bus(town, "B1")], abs=0.002)


def test_an_answer_depends_on_no_earlier_one_and_survives_pickling(town, tmp_path):
    first = solved(town)
    solved(town, opened=["HeadB"], closed=["Tie"], demand=Demand(margin=3))
    again = solved(town)
    imported(tmp_path, TOWN)

    assert first == again == solved(replace(town, phases=pickle.loads(pickle.dumps(town.phases))))


def test_a_phase_fed_back_through_a_delta_is_not_live(tmp_path):
    tie = "New Line.Tie phases=2 bus1=A3.1.2 bus2=B1.1.2 switch=yes enabled=no\n"
    bank = "".join(
        f"New Transformer.T{a} phases=1 buses=[A3.{a} D.{a}.{b}] kvs=[7.2 4.16] kvas=[500 500]\n"
        for a, b in ((1, 2), (2, 3), (3, 1))
    )
    network = imported(tmp_path, FEEDERS + tie + bank).network()

    flow = solved(network, opened=["MidA"], closed=["Tie"])

    assert flow.live_phases[bus(network, "A3")] == 2
    assert network.resolve("Far") not in flow.whole_loads


def test_a_single_phase_tie_restores_no_three_phase_section(tmp_path):
    network = imported(tmp_path, FEEDERS + "New Line.Tie phases=1 bus1=A3.1 bus2=B1.1 switch=y enabled=n").network()

    plan = plan_restoration(network, "Line.A1")

    assert plan.restored_kw == 0
    assert network.resolve("Tie") not in [step.device for step in plan.steps]
