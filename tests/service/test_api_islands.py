"""Islands and taps, as the API, the history and the prompt show them."""

from contextlib import asynccontextmanager
from dataclasses import replace
from functools import cache

import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.cli.demo_case import demo_case
from refeed_daemon.site.site import load_site_and_net
from refeed_daemon.study.supposed import supposed_outage
from refeed_optimizer.errors import InputError
from refeed_optimizer.planning.planner import best_plan
from tests.control.example import EXAMPLE
from tests.service.conftest import running_rig
from tests.service.test_prompt_terminal import watching
from tests.service.waiting import eventually

STORM = EXAMPLE.parent / "storm-island"
CUT_OFF = "Line A1-V1"


@cache
def storm_site():
    return load_site_and_net(STORM / "site.toml")


def storm_id(name):
    return storm_site()[0].network.resolve(name)


def storm_settings(*, sync_check, unit="Diesel"):
    site, net = storm_site()
    units = tuple(replace(each, name=unit) if each.name == "Diesel" else each for each in site.network.generators)
    named = replace(site, network=replace(site.network, generators=units))
    switches = site.policy.sync_check if sync_check else frozenset()
    return {"example": (named, net), "options": site.policy.options, "sync_check": switches}


async def cut_off(rig):
    """With the tie tagged, the island is all that is left to choose."""
    await rig.send("marks", {"kind": "tag", "elements": ["A3 to B3", "Regulator"]})
    rig.grid.fault(storm_id(CUT_OFF))
    return await rig.reaches("proposed")


@asynccontextmanager
async def islanded(folder):
    async with running_rig(folder, **storm_settings(sync_check=False)) as rig:
        await rig.post("approve", json={"plan_id": (await cut_off(rig))["plan"]["id"]})
        await rig.reaches("restored")
        yield rig


def buses(nodes):
    return [storm_site()[0].network.label(node) for node in nodes if node.startswith("bus:")]


async def test_an_island_has_supply_until_its_unit_is_stopped(tmp_path):
    async with islanded(tmp_path) as rig:
        view, field, (island,) = [await rig.get(route) for route in ("incidents/1", "field", "islands")]
        assert (view["dark"]["loads"], view["without_supply"]["loads"], view["dark_since"]) == ([], [], None)
        assert (view["islanded"]["customers"], view["started"]) == (122, [storm_id("Diesel")])
        assert (buses(field["islanded"]), buses(field["dark"]), field["unsure"]) == (["V1", "V2"], [], [])
        assert island["hours"] == pytest.approx(island["fuel_kwh"] / island["output_kw"], rel=0.01)
        assert (island["followers"], island["sure"], island["incident"]) == ([storm_id("Gas engine")], True, 1)
        assert (await rig.get(f"elements/{storm_id('Hospital')}"))["live"] is True
        assert (await rig.get(f"elements/{storm_id('Regulator')}"))["held"]
        async with watching(rig, "On an island: 122 customers") as terminal:
            await terminal.answers("islands", "Island on Diesel, helped by Gas engine: 122 customers.")

        rig.grid.repair(storm_id(CUT_OFF))
        await rig.post("repaired")
        plan = (await rig.reaches("proposed"))["plan"]
        previews = await rig.get(f"incidents/1/preview?plan_id={plan['id']}")
        stop = [step["action"] for step in plan["steps"]].index("stop")
        assert [buses(each["dark"]) for each in (*previews[stop : stop + 2], previews[-1])] == [[], ["V1", "V2"], []]
        await rig.post("approve", json={"plan_id": plan["id"]})
        await rig.reaches("closed")
        (record,) = await rig.get("history")
        assert [point["customers"] for point in record["cost"]["course"]][-3:] == [0, 122, 0]
        assert {"start", "stop"} <= {step["action"] for step in record["switching"]}
        assert await rig.get("islands") == []


async def test_an_island_whose_unit_cannot_be_read_is_never_called_dark_or_sure(tmp_path):
    async with islanded(tmp_path) as rig:
        rig.lies[storm_id("Diesel"), Signal.POSITION] = None

        async def doubted():
            return (field := await rig.get("field"))["unsure"] and field

        field = await eventually(doubted)
        assert (buses(field["unsure"]), buses(field["dark"])) == (["V1", "V2"], [])
        assert (await rig.get("islands"))[0]["sure"] is False
        assert (await rig.get("incidents/1"))["supply_unknown"]["customers"] == 122


async def test_a_study_uses_the_devices_that_an_incident_could(tmp_path):
    async with running_rig(tmp_path, **storm_settings(sync_check=False)) as rig:

        def devices(fault):
            outage, _ = supposed_outage(rig.dispatcher.centre, storm_id(fault), rig.dispatcher.now_s, 1, 1.0)
            plan = best_plan(rig.site.network, outage, rig.site.policy.options)
            return {rig.site.network.label(step.device) for step in plan.steps}

        assert devices(CUT_OFF) >= {"Diesel", "Gas engine", "Sawmill"}
        await rig.send("marks", {"kind": "tag", "elements": ["Diesel", "Regulator"]})
        assert devices(CUT_OFF).isdisjoint({"Diesel", "Regulator"})


def test_the_demo_picks_a_fault_that_needs_an_island():
    case = demo_case(STORM / "network.json", None, islands=True)
    assert (case.network.label(case.fault), case.options.forms_islands) == (CUT_OFF, True)
    with pytest.raises(InputError, match="no generator can form an island"):
        demo_case(EXAMPLE / "network.json", None, islands=True)
