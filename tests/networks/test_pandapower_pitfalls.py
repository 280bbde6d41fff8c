"""What has gone wrong in other tools: each from a file to the right plan, or the right error."""

import copy
import json

import pandapower as pp
import pytest

from refeed_adapters import read_profiles
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_daemon.cli.main import app
from refeed_optimizer import InputError, Options, plan_restoration
from refeed_optimizer.planning.alternatives import alternatives_to
from refeed_optimizer.topology.outage import outage_after
from tests.networks.saved_nets import as_json, as_xlsx, cable, document_of, network_in, two_feeders
from tests.planning.witness import Witness, closed_after

FEEDERS = two_feeders()
OPTIONS = Options(v_min_pu=0.9, v_max_pu=1.1, max_loading_pct=100, time_limit_s=300)
BY_THE_TIE = ["open switch:1", "close switch:6"]  # After a fault on line 0.


@pytest.fixture
def net():
    return copy.deepcopy(FEEDERS)


@pytest.fixture
def planned(tmp_path):
    """The plan from the saved net, once pandapower agrees with its steps and with the load that it restores."""

    def plan_for(net, *faults, path=None, options=OPTIONS):
        network = network_in(path or as_json(net, tmp_path))
        plan, outage = plan_restoration(network, faults, options=options), outage_after(network, faults)
        witness = Witness(net, options)
        if plan.steps:
            witness.check(outage, plan)
        fed = [witness._supplied(closed) for closed in (outage.closed, closed_after(outage, plan.steps))]
        assert plan.restored_kw == net.load.p_mw[net.load.bus.isin(fed[1] - fed[0])].sum() * 1000
        return plan

    return plan_for


def steps(plan):
    return [f"{step.action} {step.device}" for step in plan.steps]


def with_texts(net):
    worded = copy.deepcopy(net)
    worded.switch["closed"] = net.switch.closed.map({True: "TRUE", False: "False"})
    worded.load["in_service"] = ["true", " yes", "False"]
    net.load.loc[2, "in_service"] = False
    return worded


@pytest.mark.parametrize("form", ["json that says bool", "json of version 2", "xlsx"])
def test_a_switch_whose_position_is_the_text_false_is_open(net, form, planned, tmp_path):
    worded = with_texts(net)
    document = document_of(worded)
    if form == "json that says bool":
        document["_object"]["switch"]["dtype"]["closed"] = "bool"
    version = {"version": "2.14.6", "format_version": "2.14.0"} if form == "json of version 2" else {}
    path = as_xlsx(worded, tmp_path) if form == "xlsx" else as_json(document, tmp_path, **version)

    assert steps(planned(net, "line:0", path=path)) == BY_THE_TIE


def test_the_simulated_field_takes_the_text_false_for_false(net):
    grid = SimulatedGrid(with_texts(net))

    assert grid.is_radial
    grid.fault("line:2")
    assert (grid.trips, grid.is_closed("switch:6"), grid.dark_kw) == (["switch:4"], False, 0)


@pytest.mark.parametrize("cell", ["open", None, 2])
def test_a_position_that_is_neither_true_nor_false_is_refused(net, cell, tmp_path):
    net.switch["closed"] = [*net.switch.closed[:-1], cell]

    with pytest.raises(InputError, match=r"switch:7, closed: .* is neither true nor false"):
        network_in(as_json(net, tmp_path))


def test_a_line_and_a_transformer_of_one_index_keep_their_own_switches_at_one_bus(net, planned):
    incomer = pp.create_switch(net, 1, 0, "t", type="CB")
    pp.create_switch(net, 0, 0, "t", type="CB")
    spare = pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    standby = pp.create_switch(net, 1, spare, "t", closed=False, type="CB")  # Line 1 has none there; line 0 has.

    on_line, on_transformer = planned(net, "line:0"), planned(net, "trafo:0")

    assert (on_line.tripped, steps(on_line)) == (("switch:0",), BY_THE_TIE)
    assert steps(on_transformer) == [f"open switch:{incomer}", f"close switch:{standby}"]


def test_a_line_to_a_bus_that_is_out_of_service_is_no_way_through(net, planned):
    idle = pp.create_bus(net, 20, in_service=False)
    cable(net, 1, idle, at_start="CB")
    cable(net, 3, idle, closed=False)
    pp.create_load(net, idle, 5)
    net.line.loc[3, "in_service"] = False

    beside, on_it = planned(net, "line:0"), planned(net, "line:4")

    assert (beside.outage_kw, beside.steps) == (1500, ())
    assert (on_it.tripped, on_it.outage_kw) == (("switch:8",), 0)


def test_of_two_cables_between_two_buses_the_sound_one_carries_on(net, planned):
    cable(net, 2, 3)

    plan = planned(net, "line:1")

    assert (sorted(steps(plan)), plan.restored_kw) == (["close switch:0", "open switch:2", "open switch:3"], 1500)


def test_of_two_ties_between_two_buses_only_the_strong_one_closes(net, planned):
    net.line.loc[3, "max_i_ka"] = 0.01
    cable(net, 3, 4, closed=False)

    assert steps(planned(net, "line:0")) == ["open switch:1", "close switch:8"]


def test_two_switches_side_by_side_both_open_to_isolate(net, planned):
    end = pp.create_bus(net, 20)
    pp.create_switch(net, 3, end, "b")
    pp.create_switch(net, 3, end, "b")

    assert sorted(steps(planned(net, f"bus:{end}"))) == ["close switch:0", "open switch:8", "open switch:9"]


def test_two_switches_at_one_end_of_a_line_are_refused_as_their_order_is_unknown(net, tmp_path):
    pp.create_switch(net, 1, 0, "l", type="DS", name="Q1")

    with pytest.raises(InputError, match=r'switch:8 "Q1" and switch:0 are at the same end of line:0. Put a bus betw'):
        network_in(as_json(net, tmp_path))


@pytest.mark.parametrize("closed", [True, False])
def test_a_switch_with_both_ends_in_one_section_neither_isolates_nor_restores(net, closed, planned):
    end = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, 2, end, 1, 0.2, 0.1, 0, 0.3)
    pp.create_load(net, end, 0.125)
    pp.create_switch(net, 2, end, "b", closed=closed)
    pp.create_switch(net, 3, 3, "b", closed=closed)

    inside = planned(net, f"bus:{end}")

    assert steps(inside) in ([f"open switch:{either_end}", "close switch:6"] for either_end in (2, 3))
    assert inside.restored_kw == 500


@pytest.mark.parametrize("lost", [{"faults": ["bus:0"]}, {"faults": ["trafo:0"]}, {"faults": [], "out": ["bus:0"]}])
def test_with_every_source_lost_nothing_is_closed_and_all_is_dark(net, lost, tmp_path):
    plan = plan_restoration(network_in(as_json(net, tmp_path)), **lost, options=OPTIONS)

    assert (plan.outage_kw, plan.restored_kw, plan.status) == (1750, 0, "optimal")
    assert "close" not in {step.action for step in plan.steps}
    assert plan.dark


def test_a_bus_alone_is_an_island_with_or_without_a_source(net, planned):
    unfed, fed = pp.create_buses(net, 2, 20)
    pp.create_loads(net, [unfed, fed], 0.125)
    pp.create_ext_grid(net, fed)

    on_unfed = planned(net, f"bus:{unfed}")
    assert (on_unfed.outage_kw, on_unfed.steps) == (0, ())
    on_fed = planned(net, f"bus:{fed}")
    assert (on_fed.outage_kw, on_fed.steps) == (125, ())


def test_a_generator_holds_an_island_of_one_bus(net, tmp_path):
    net.line.loc[3, "in_service"] = False
    pp.create_sgen(net, 4, 0, sn_mva=0.5, black_start=True)

    plan = plan_restoration(network_in(as_json(net, tmp_path)), "line:2", options=Options(islands=True))

    assert (steps(plan), plan.restored_kw) == (["open switch:5", "start sgen:0"], 250)


@pytest.fixture
def three_windings(net):
    """Its MV winding feeds bus 5, which has a tie to bus 4. Its breakers are the switches 8, 9 and 10."""
    mv, lv = pp.create_bus(net, 20), pp.create_bus(net, 10)
    unit = pp.create_transformer3w(net, 0, mv, lv, "63/25/38 MVA 110/20/10 kV", name="T3")
    for bus in (0, mv, lv):
        pp.create_switch(net, bus, unit, "t3", type="CB")
    pp.create_loads(net, [mv, lv], [2, 0.75])
    cable(net, mv, 4, closed=False)
    return net


def test_a_faulted_three_winding_transformer_is_not_fed_back(three_windings, planned):
    plan = planned(three_windings, "trafo3w:0")

    assert (plan.tripped, steps(plan)) == (("switch:8",), ["open switch:9", "close switch:11"])
    assert (plan.outage_kw, plan.restored_kw) == (2750, 2000)


def test_a_three_winding_transformer_takes_no_more_than_a_windings_rating(three_windings, planned):
    three_windings.line.loc[3, "in_service"] = False
    assert planned(three_windings, "line:2").restored_kw == 250
    three_windings.trafo3w["sn_mv_mva"] = 2.1
    assert planned(three_windings, "line:2").restored_kw == 0


def test_the_only_tie_is_used_whatever_its_type_is_called(net, planned):
    net.switch.loc[[1, 6], "type"] = None, "Sectionaliser"

    assert steps(planned(net, "line:0")) == BY_THE_TIE


@pytest.mark.parametrize(
    ("kind", "words"), [("x", 'et: "x" is no kind of'), ("t3", "element: trafo3w:3 does not exist")]
)
def test_the_only_tie_is_refused_if_it_is_at_an_unknown_kind_of_element(net, kind, words, tmp_path):
    net.switch.loc[6, "et"] = kind

    with pytest.raises(InputError, match=f"switch:6, {words}"):
        network_in(as_json(net, tmp_path))


NEWER = {"version": "4.2.0", "format_version": "4.1.0"}


def test_a_newer_file_that_holds_nothing_unknown_plans_with_a_note(net, planned, tmp_path):
    plan = planned(net, "line:0", path=as_json(net, tmp_path, **NEWER))

    assert steps(plan) == BY_THE_TIE
    assert "from pandapower 4.2.0, a newer version" in plan.notes[0]


def test_a_newer_file_with_an_unknown_column_or_table_is_refused(net, tmp_path):
    net.switch["earthed"] = True
    net["fuse"] = net.switch[["element"]]

    with pytest.raises(InputError) as refusal:
        network_in(as_json(net, tmp_path, **NEWER))

    column, table = str(refusal.value).splitlines()
    assert 'pandapower 4.2.0, a newer version than Refeed knows, and has the column "earthed" of switch. Upg' in column
    assert 'the table "fuse"' in table


NO_RATINGS = [
    f"{n} have no rating, so their loading is not checked." for n in ("5 of the lines", "1 of the transformers")
]


@pytest.fixture
def unrated(net, tmp_path):
    cable(net, 2, 4, closed=False)
    net.line["max_i_ka"] = [None, 0, 99999, 9.999, 999]
    net.trafo["sn_mva"] = 9999
    net.load["profile"] = "homes"
    pp.create_sgen(net, 3, 0, sn_mva=0.8, black_start=True)
    (tmp_path / "day.csv").write_text("time,homes\n2025-01-06 08:00,1\n2025-01-06 09:00,0.8\n")
    return as_json(net, tmp_path)


@pytest.mark.parametrize(
    "options", [{"alternatives": True}, {"islands": True}, {"objective": "resilience"}, {"profiles": True}]
)
def test_every_kind_of_plan_says_that_ratings_are_missing(unrated, options, tmp_path):
    network, given = network_in(unrated), dict(options)
    profiles = read_profiles(tmp_path / "day.csv") if given.pop("profiles", False) else None

    for fault in ("line:0", "trafo:0"):
        plan = plan_restoration(network, fault, options=Options(**given), profiles=profiles)

        assert [[each.notes.count(note) for note in NO_RATINGS] for each in (plan, *plan.alternatives)] == [[1, 1]] * (
            1 + len(plan.alternatives)
        )


def test_a_study_and_the_alternatives_of_a_plan_say_that_ratings_are_missing(unrated, capsys):
    def printed(*arguments):
        app([arguments[0], str(unrated), *arguments[1:]], standalone_mode=False)
        return capsys.readouterr().out

    plans = [json.loads(line) for line in printed("study", "--json", "--workers", "1").splitlines()]
    network = network_in(unrated)
    others = alternatives_to(network, outage_after(network, ["line:0"]), OPTIONS, plan_restoration(network, "line:0"))

    assert [plan["notes"][:2] for plan in plans] == [NO_RATINGS] * 5
    assert others
    assert all(set(NO_RATINGS) <= set(other.notes) for other in others)
    assert NO_RATINGS[0] in " ".join(printed("study", "--workers", "1").split())
    assert NO_RATINGS[1] in " ".join(printed("plan", "--fault", "line:0").split())
