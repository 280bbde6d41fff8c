"""The IEEE feeders, against the figures that OpenDSS gives for their files as they are."""

from functools import cache
from pathlib import Path

import pandapower
import pytest

from refeed_adapters.networks.opendss import read
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_optimizer import Options, plan_restoration
from tests.networks.opendss.models import needs_engine, solved

SAMPLES = Path(__file__).parents[4] / "shared" / "networks"
IEEE_123, IEEE_9500 = "ieee123/IEEE123Switches.dss", "ieee9500/Master-unbal-initial-config.dss"
pytestmark = [
    needs_engine,
    pytest.mark.skipif(not SAMPLES.is_dir(), reason="The folder ../shared, with the samples, is absent."),
]


@cache
def sample(name):
    return read(SAMPLES / name)


def moves(network, plan):
    return [f"{step.action} {network.label(step.device)}" for step in plan.steps]


@pytest.mark.parametrize(
    ("name", "losses_kw", "share", "lowest_pu"),
    [
        ("ieee13", 112.39, 0.85, 0.9608),
        ("ieee37", 152.34, 0.85, 0.9232),  # Between phases: to ground it is 0.871.
        ("ieee-european-lv", 0.88, 0.8, 1.0264),
        (IEEE_123, 95.98, 0.95, 0.9792),
        (IEEE_9500, 498.92, 0.95, 0.9214),
    ],
)
def test_the_equivalent_lacks_only_the_losses_of_unbalance(name, losses_kw, share, lowest_pu):
    net = sample(name).net

    pandapower.runpp(net, numba=False)

    own = net.res_trafo[~net.trafo.name.str.endswith(" impedance")]
    assert share < 1000 * (net.res_line.pl_mw.sum() + own.pl_mw.sum() + net.res_shunt.p_mw.sum()) / losses_kw < 1
    assert min(solved(sample(name).network()).lowest_pu.values()) == pytest.approx(lowest_pu, abs=2e-4)


def test_ieee_123_is_restored_through_its_three_phase_tie():
    network = sample(IEEE_123).network()

    plan = plan_restoration(network, "Line.L66", options=Options(time_limit_s=300))

    assert sorted(moves(network, plan)) == ["close Sw1", "close Sw7", "open Sw4", "open Sw5"]
    assert plan.restored_kw == 2385


def test_sw8_of_ieee_123_brings_one_phase():
    network = sample(IEEE_123).network()

    flow = solved(network, opened=["Sw4"], closed=["Sw8"])

    assert flow.live_phases[network.resolve("67", ["bus"])] == 1


def test_the_simulated_field_runs_ieee_123():
    network, grid = sample(IEEE_123).network(), SimulatedGrid(sample(IEEE_123).net)
    assert grid.voltage_pu(network.resolve("300", ["bus"])) == pytest.approx(1.03, abs=0.02)

    grid.fault(network.resolve("L66"))
    grid.advance(5)

    assert grid.trips == [network.resolve("Sw1")]
