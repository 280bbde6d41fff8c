"""The routes that a display reads."""

import asyncio
import json

import httpx
import pytest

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
        assert first.keys() == {"now", "field", "incidents", "annunciator", "marks", "modes", "troubles"}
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
