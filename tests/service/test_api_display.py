"""The routes that a display reads."""

import asyncio
import json
import threading

import httpx
import pytest

from refeed_adapters.field.points import Signal
from refeed_daemon.history.records import History
from tests.console.screen import serving
from tests.control.example import id_of
from tests.service.conftest import running_rig
from tests.service.waiting import PATIENCE_S, eventually


@pytest.fixture
async def calm(tmp_path):
    async with running_rig(tmp_path) as rig, serving(rig) as url:
        rig.url = url
        yield rig


def steps_of(plan):
    return [(step["action"], step["device"]) for step in plan["steps"]]


async def test_the_stream_begins_with_everything_and_then_tells_what_changes(calm):
    async with (
        asyncio.timeout(PATIENCE_S),
        httpx.AsyncClient(headers=calm.http.headers, trust_env=False, timeout=PATIENCE_S) as http,
        http.stream("GET", f"{calm.url}/api/v1/events") as response,
    ):
        events = (json.loads(line.removeprefix("data: ")) async for line in response.aiter_lines() if line)
        first = await anext(events)
        topics = {"edition", "field", "incidents", "islands", "annunciator", "marks", "modes", "troubles"}
        assert first.keys() == {"now", *topics}
        assert first["field"] == await calm.get("field")
        assert (await anext(events)).keys() == {"now"}

        await calm.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})

        news = await anext(event async for event in events if len(event) > 1)
        assert (news.keys(), news["marks"]) == ({"now", "marks"}, await calm.get("marks"))


async def test_each_preview_is_what_the_field_shows_after_that_step(rig):
    previews = await rig.get("incidents/1/preview?plan_id=1-1")
    assert [preview["step"] for preview in previews] == [0, 1, 2, 3, 4]

    for preview in previews:
        if step := preview.pop("step"):
            await rig.reaches("proposed")
            (await rig.post("step", json={"plan_id": "1-1", "step": step})).raise_for_status()
            await eventually(lambda step=step: rig.dispatcher.room.incidents[1].proposal.done == step)
        assert (await rig.get("field")).items() >= preview.items()
    await rig.reaches("restored")
    assert (await rig.send("incidents/1/preview?plan_id=1-1", method="GET")).status_code == 409


async def test_with_its_link_down_nothing_is_called_dark_or_live(calm):
    calm.cut()
    await eventually(calm.dispatcher.not_ready)

    field, cable = await calm.get("field"), await calm.get(f"elements/{id_of('Cable A1-A2')}")

    assert len(field["stale"]) == len(calm.site.network.switches)
    assert (field["dark"], cable["live"]) == ([], None)
    assert cable["id"] in field["unsure"]


async def test_what_a_crew_may_have_energised_is_not_called_dark(tmp_path):
    async with running_rig(tmp_path, unwired=["A2 to C3", "A3 to B3"]) as rig:
        await rig.post("approve", json={"plan_id": (await rig.propose())["plan"]["id"]})
        (order,) = await eventually(lambda: rig.dispatcher.room.incidents[1].orders)
        await rig.send("stop")

        field = await rig.get("field")

        assert id_of("Cable A2-A3") in set(field["unsure"]) - set(field["dark"])
        assert field["unknown"] == [order.command.switch]
        assert (await rig.get(f"elements/{id_of('Cable A2-A3')}"))["live"] is None
        assert (await rig.get(f"elements/{order.command.switch}"))["closed"] is None


@pytest.mark.parametrize("present", [True, False])
async def test_where_a_voltage_contradicts_the_positions_the_supply_is_unknown(tmp_path, present):
    async with running_rig(tmp_path, sensed=["A3"]) as rig:
        rig.lies[id_of("A3"), Signal.VOLTAGE_PRESENT] = present
        rig.grid.operate_by_hand(id_of("A2 to A3"), close=not present)
        await eventually(lambda: rig.dispatcher.room.field.switching.contradicted)

        field = await rig.get("field")

        assert id_of("Cable A2-A3") in set(field["unsure"]) - set(field["dark"])
        assert (await rig.get(f"elements/{id_of('Cable A2-A3')}"))["live"] is None
        assert (await rig.get(f"elements/{id_of('Cable C1-C2')}"))["live"] is True


async def test_a_stop_does_not_wait_behind_displays(rig, monkeypatch):
    free = threading.Event()
    monkeypatch.setattr(History, "records", lambda *_: [] if free.wait(PATIENCE_S) else None)
    reads = [asyncio.create_task(rig.get("history")) for _ in range(40)]
    await asyncio.sleep(0.5)

    assert (await rig.send("stop")).status_code == 202

    assert not any(read.done() for read in reads)
    free.set()
    await asyncio.gather(*reads)


@pytest.mark.parametrize(
    ("typed", "best"), [("a2 to c3", "A2 to C3"), ("A1 cable A2", "Cable A1-A2"), ("school", "School"), ("A1", "A1")]
)
async def test_a_search_puts_the_best_match_first(calm, typed, best):
    assert (await calm.get(f"elements?search={typed}"))[0]["name"] == best


async def test_a_study_heeds_the_marks_and_is_the_plan_that_the_fault_then_gets(calm):
    await calm.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})
    before = await calm.standing()

    study = await calm.get("study?fault=Cable A1-A2")

    assert await calm.standing() == before
    assert "id" not in study["plan"]
    assert ("close", id_of("A3 to B3")) in steps_of(study["plan"])
    assert steps_of(study["plan"]) == steps_of((await calm.propose())["plan"])
    for fault, complaint in (("Cable A2-A3", "has no supply now"), ("Cable Z9", "Cable Z9")):
        refusal = await calm.send(f"study?fault={fault}", method="GET")
        assert refusal.status_code == 422
        assert complaint in refusal.json()["detail"]


async def test_an_acknowledgement_is_journalled_with_its_author(rig):
    (call,) = await rig.get("annunciator")

    (answered,) = (await rig.send("annunciator/acknowledge", {"ids": [call["id"]]})).json()

    assert (answered["acknowledged_by"], answered["standing"]) == ("the operator", True)
    timeline = (await rig.get("incidents/1"))["timeline"]
    assert [entry["operator"] for entry in timeline if entry["kind"] == "acknowledged"] == ["the operator"]


async def test_a_new_plan_says_why_the_last_one_ended(rig):
    await rig.send("marks", {"kind": "tag", "elements": ["A2 to C3"]})
    why = (await rig.reaches("proposed"))["plan_changed"]

    assert why.startswith("Plan 1-1 has ended.")
    assert "A2 to C3" in why
    assert (await rig.post("approve", json={"plan_id": "1-1"})).json()["detail"].endswith(why)
    await rig.post("approve", json={"plan_id": "1-2"})
    assert (await rig.reaches("restored"))["plan_changed"] is None
