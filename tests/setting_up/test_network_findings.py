"""What is said of a network, and what is not."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.cases import NAMES, SHARED
from refeed_adapters.networks.network_file import read_network_and_net
from refeed_daemon.check.findings import Weight
from refeed_daemon.check.network import NetworkCheck
from refeed_optimizer.network.elements import Bus, Line, Load, Source, Switch, SwitchKind, Transformer
from refeed_optimizer.network.network import Network
from refeed_optimizer.planning.options import Options
from tests.setting_up.sites import refeed

CONFIG = Path(__file__).parents[2] / "config"
FEEDERS = "S-a a-b b-c S-d d-e e-f"


def grid(branches, loads="abcdef", sources="S", opened=(), kv=()):
    """a-b is a line with a switch at a, a>b a transformer, and a=b a coupler. Lines from capitals have breakers."""
    ends = [tuple(branch) for branch in branches.split()]
    names = sorted({bus for a, _, b in ends for bus in (a, b)})
    bus, vn_kv = {name: f"bus:{n}" for n, name in enumerate(names)}, dict.fromkeys(names, 20.0) | dict(kv)
    made, switches = [], []
    for n, (a, kind, b) in enumerate(ends):
        if kind != "=":
            make, table = (Line, "line") if kind == "-" else (Transformer, "trafo")
            ohm, rated_a = (0.3 + 0.3j) * (vn_kv[b] / 20) ** 2, 6000 / vn_kv[b] * (1 if kind == "-" else 3)
            joins = {"from_bus": bus[a], "to_bus": bus[b], "rated_from_a": rated_a, "rated_to_a": rated_a}
            made.append(make(id=f"{table}:{n}", series_ohm=ohm, **joins))
        switch = Switch(id=f"switch:{n}", name=a + kind + b, bus=bus[a], element=bus[b] if kind == "=" else made[-1].id)
        kind = SwitchKind.BREAKER if a.isupper() else SwitchKind.LOAD_BREAK
        switches.append(replace(switch, kind=kind, closed=switch.name not in opened))
    return Network(
        buses=tuple(Bus(id=bus[name], name=name, vn_kv=vn_kv[name]) for name in names),
        branches=tuple(made),
        switches=tuple(switches),
        loads=tuple(Load(id=f"load:{n}", name=f"Load {at}", bus=bus[at], p_kw=200) for n, at in enumerate(loads)),
        sources=tuple(Source(id=f"ext_grid:{n}", bus=bus[at]) for n, at in enumerate(sources)),
    )


def found(network, weight=Weight.FAULT, km=1.0, **limits):
    net = SimpleNamespace(line=pd.DataFrame({"length_km": [km] * len(network.branches)}))
    findings = NetworkCheck(Path("net.json"), network, net).findings(Options(**limits))
    return [finding.text for finding in findings if finding.weight is weight]


@cache
def sound():
    return grid(f"{FEEDERS} c-f", opened=["c-f"])


def changed(table, **values):
    return replace(sound(), **{table: tuple(replace(each, **values) for each in getattr(sound(), table))})


def test_nothing_is_said_of_a_sound_network():
    assert found(sound()) == found(sound(), Weight.WARNING) == []


def test_a_closed_tie_is_named_first_with_the_feeders_that_it_joins():
    (text,) = found(grid(f"{FEEDERS} c-f"))

    assert text.startswith('net.json: switch:6 "c-f": in the normal state, a closed loop joins S-a, S-d.')


HV = {"G": 110, "H": 110, "I": 110}


@pytest.mark.parametrize(
    "network",
    [
        pytest.param(grid(f"{FEEDERS} c=f"), id="a coupler as the tie"),
        pytest.param(grid("S-a S-d a=d", loads="ad"), id="the shortest feeders"),
        pytest.param(grid(f"{FEEDERS} a-c"), id="within a feeder"),
        pytest.param(grid("S-a T-a", loads="a", sources="ST"), id="between sources"),
        pytest.param(grid("G-H H-I I-G H>S I>T S-a T-b a-b", "ab", "G", kv=HV), id="below a meshed grid"),
        pytest.param(grid("G>S G>T S-T S-a T-b", "ab", "G", kv=HV), id="between busbars"),
        pytest.param(grid("G-H H-I I-G", "HI", "G", kv=HV), id="feeders at 110 kV"),
    ],
)
def test_a_loop_that_a_tie_makes_is_a_fault(network):
    assert ["closed loop" in text for text in found(network)] == [True]


@pytest.mark.parametrize(
    "network",
    [
        pytest.param(grid(f"G>S G>S {FEEDERS}", sources="G", kv=HV), id="parallel transformers"),
        pytest.param(grid("G>S G>T S=T S-a T-b", "ab", "G", kv=HV), id="coupled busbars"),
        pytest.param(grid("G>x G>y x-S y-T S=T S-a T-b", "ab", "G", kv=HV), id="transformers with cables"),
        pytest.param(grid(f"G-H H-I I-G H>S {FEEDERS}", "abI", "GI", kv=HV), id="a meshed grid"),
        pytest.param(grid("G-H H-I I-G H>S I>T S-a T-b", "ab", "G", kv=dict.fromkeys(HV, 33)), id="at 33 kV"),
        pytest.param(grid(f"{FEEDERS} a-b S-a"), id="double cables"),
        pytest.param(grid(f"{FEEDERS} c=g c=g", loads="abg"), id="two couplers"),
    ],
)
def test_a_loop_that_networks_are_built_with_is_none(network):
    assert found(network) == []
    assert not any("loop" in text for text in found(network, Weight.WARNING))


def test_a_ring_with_one_load_may_be_either_and_is_a_warning():
    network = grid("S-a a-b S-c c-b", loads="b")

    assert found(network) == []
    assert "taken for parallel circuits" in found(network, Weight.WARNING)[0]


def test_meshed_low_voltage_is_only_a_warning():
    network = grid(f"{FEEDERS} b>x c>y x-y", loads="axy", kv={"x": 0.4, "y": 0.4})

    assert found(network) == []
    assert "the low voltage is meshed" in found(network, Weight.WARNING)[0]


def test_unfed_loads_are_told_once_with_the_switches_around_them():
    (text,) = found(grid(f"{FEEDERS} c-f", opened=["c-f", "a-b"]))

    assert '"Load b": this load has no supply in the normal state, nor has Load c (400 kW unfed)' in text
    assert text.endswith("Open around it: a-b, c-f.")


def test_the_base_case_is_held_to_the_sites_limits():
    assert "is 0.9991 pu, below the limit of 0.9992" in found(sound(), v_min_pu=0.9992)[0]
    assert "above the limit of 1.1" in found(changed("sources", voltage_pu=1.15))[0]
    assert "line:0: the base case overloads it, at 115.7%" in found(changed("loads", p_kw=3950))[0]
    assert found(changed("loads", p_kw=3950), max_loading_pct=130) == []


def test_a_base_case_with_no_solution_says_how_far_it_is_from_one():
    assert "no solution" in (text := found(changed("loads", p_kw=80_000))[-1])
    assert 'At 50% of the load it does, with bus:3 "c" lowest' in text


def test_a_source_at_a_bus_that_is_out_of_service_is_none():
    network = replace(sound(), buses=(replace(sound().buses[0], in_service=False), *sound().buses[1:]))

    assert "no source stands at a bus that is in service" in found(network)[-1]


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        ("loads", {"p_kw": 200_000}, "If kW were given as MW"),
        ("loads", {"p_kw": 0.2}, "If MW were given as kW"),
        ("buses", {"vn_kv": 20_000}, "If these are volts, give vn_kv 20."),
        ("buses", {"vn_kv": 400}, "If these are volts, give vn_kv 0.4."),
        ("buses", {"vn_kv": 0.02}, "Give vn_kv in kV"),
        ("buses", {"v_max_pu": 105}, "Give it in per unit"),
        ("sources", {"voltage_pu": 20}, "Give vm_pu in per unit"),
        ("branches", {"series_ohm": 120 + 400j}, "ohms given as per unit"),
        ("branches", {"series_ohm": 0.001j}, "If these are per unit"),
        ("branches", {"rated_to_a": 300_000}, "If amperes were given as kA"),
        ("branches", {"rated_to_a": 0.3}, "If kA were given as amperes"),
        ("branches", {"max_loading_pct": 1}, "Give percent"),
        ("branches", {"shunt_siemens": 0.2j}, "Give nF per km"),
    ],
)
def test_a_slip_of_a_unit_is_told_before_its_effects(table, values, message):
    assert message in found(changed(table, **values))[0]


def test_metres_are_not_taken_for_km():
    assert "If these are metres, give 0.09." in found(sound(), km=90)[0]


@pytest.mark.parametrize(("values", "message"), [({"ratio_pu": 1000}, "its ratio"), ({"rated_to_a": 7e5}, "kVA")])
def test_a_transformer_must_fit_its_buses(values, message):
    network = grid("G>S", loads="S", sources="G", kv=HV)

    assert message in found(replace(network, branches=(replace(network.branches[0], **values),)))[0]


def test_what_keeps_a_restoration_from_happening_is_a_warning():
    unprotected = found(changed("switches", kind=SwitchKind.LOAD_BREAK), Weight.WARNING)

    assert ["this feeder of 600 kW has no breaker" in text for text in unprotected] == [True, True]
    assert "no switch is normally open" in found(grid(FEEDERS), Weight.WARNING)[0]
    assert "it has no switch" in found(replace(grid(FEEDERS), switches=()), Weight.WARNING)[0]
    assert "no load takes any power" in found(changed("loads", p_kw=0), Weight.WARNING)[0]
    assert "only stands for none" in found(changed("branches", rated_to_a=99_999_000), Weight.WARNING)[0]


@pytest.mark.parametrize("name", ["three-feeders", "day-ahead", "storm-island"])
def test_nothing_is_said_of_the_example_sites(name):
    run = refeed("check", CONFIG / name / "site.toml")

    assert (run.status, len(run.text.splitlines())) == (0, 1)


@pytest.mark.skipif(not SHARED.is_dir(), reason="The folder ../shared, with the cases, is absent.")
@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_said_of_the_shared_cases(name):
    path = SHARED / "cases" / name / "network.json"

    assert NetworkCheck(path, *read_network_and_net(path)).findings(Options()) == []
