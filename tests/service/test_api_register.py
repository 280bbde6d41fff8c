"""Marks, positions, modes and alarms over HTTP."""

import pytest

from refeed_daemon.control.policy import Mode
from tests.control.example import id_of
from tests.service.conftest import running_rig

TIE, BREAKER = id_of("A2 to C3"), id_of("Breaker A")


async def switch_view(rig, switch):
    return next(view for view in await rig.get("switches") if view["id"] == switch)


async def test_a_tag_voids_the_plan_that_needs_its_switch_until_it_is_lifted(rig):
    placed = await rig.send("marks", {"kind": "tag", "elements": ["A2 to C3", TIE], "text": "Drive removed"})
    mark = placed.json()
    assert (placed.status_code, mark["elements"], mark["names"]) == (201, [TIE], {TIE: "A2 to C3"})
    assert (mark["id"], mark["by"], mark["text"]) == (1, "the operator", "Drive removed")
    assert list(rig.journal.register().marks[0].elements) == [TIE]
    assert (await rig.get("marks"), (await switch_view(rig, TIE))["held"]) == ([mark], "under safety tag 1")
    assert (await rig.post("approve", json={"plan_id": "1-1"})).status_code == 409
    assert TIE not in [step["device"] for step in (await rig.reaches("proposed"))["plan"]["steps"]]

    assert (await rig.send("marks/1", method="DELETE")).status_code == 204
    assert (await rig.get("marks"), (await switch_view(rig, TIE))["held"]) == ([], None)
    assert (await rig.send("marks/1", method="DELETE")).status_code == 404


@pytest.mark.parametrize("kind", ["permit", "earth"])
async def test_work_on_a_live_cable_is_marked_and_raises_an_alarm(rig, kind):
    assert (await rig.send("marks", {"kind": kind, "elements": ["Cable B1-B2"]})).status_code == 201

    (alarm,) = await rig.get("alarms")
    assert (alarm["kind"], alarm["subject"], alarm["incident"]) == ("live_work", id_of("Cable B1-B2"), None)
    assert f'refeed_marks{{kind="{kind}"}} 1.0' in (await rig.http.get("/metrics")).text


async def test_a_switch_tells_how_its_position_is_known(tmp_path):
    async with running_rig(tmp_path, unwired=["A2 to C3"]) as rig:
        views = [await switch_view(rig, BREAKER), await switch_view(rig, TIE)]
        entered = await rig.send("positions", {"switch": "A2 to C3", "closed": True})
        rig.dispatcher.link_down("field", "no answer")
        views += entered.json(), await switch_view(rig, BREAKER)

    assert entered.status_code == 202
    assert [(view["closed"], view["known_from"], view["manual"]) for view in views[:3]] == [
        (True, "field", False),
        (False, "file", True),
        (True, "operator", True),
    ]
    assert views[3]["closed"] is None


async def test_marks_positions_and_modes_outlive_a_restart(tmp_path):
    async with running_rig(tmp_path, unwired=["C2 to C3"]) as rig:
        blank = (await rig.standing())[0]
        await rig.send("marks", {"kind": "hot_line", "elements": ["Breaker B"]})
        await rig.send("positions", {"switch": "C2 to C3", "closed": False})
        await rig.send("modes", {"mode": "advise", "feeder": "Breaker A"})
        entered = (await rig.standing())[0]
    async with running_rig(tmp_path, unwired=["C2 to C3"]) as rig:
        assert (await rig.standing())[0] == entered

    assert [old != new for old, new in zip(blank, entered, strict=True)] == [False, True, True, True]


@pytest.mark.parametrize("feeder", [None, "Breaker A"])
async def test_advise_mode_refuses_an_approval(rig, feeder):
    response = await rig.send("modes", {"mode": "advise", "feeder": feeder})
    modes = response.json()
    assert (response.status_code, modes["feeders"][BREAKER], await rig.get("modes")) == (202, "advise", modes)
    assert modes["system"] == modes["feeders"][id_of("Breaker B")] == ("confirm" if feeder else "advise")

    view = await rig.reaches("proposed")
    refusal = await rig.post("approve", json={"plan_id": view["plan"]["id"]})
    assert (view["mode"], refusal.status_code, "advise mode" in refusal.text) == ("advise", 409, True)


@pytest.mark.parametrize("feeder", [None, "Breaker A"])
async def test_only_an_admin_may_go_back_to_automatic_mode(tmp_path, feeder):
    async with running_rig(tmp_path, mode=Mode.AUTOMATIC) as rig:
        assert (await rig.send("modes", {"mode": "confirm", "feeder": feeder})).status_code == 202
        assert (await rig.send("modes", {"mode": "automatic", "feeder": feeder})).status_code == 403
        assert (await rig.get("modes"))["feeders"][BREAKER] == "confirm"

        rig.use("admin")
        assert (await rig.send("modes", {"mode": "automatic", "feeder": feeder})).status_code == 202
        rig.grid.fault(id_of("Cable A1-A2"))
        assert (await rig.reaches("restored"))["approved_by"] == "automatic mode"


async def test_a_stop_of_everything_ends_automatic_mode(tmp_path):
    async with running_rig(tmp_path, mode=Mode.AUTOMATIC) as rig:
        assert (await rig.send("stop")).status_code == 202
        assert (await rig.get("modes"))["system"] == "confirm"


async def test_not_even_an_admin_may_exceed_the_site_file(rig):
    rig.use("admin")
    response = await rig.send("modes", {"mode": "automatic"})

    assert (response.status_code, (await rig.get("modes"))["system"]) == (409, "confirm")
    assert 'The site file allows no more than "confirm"' in response.json()["detail"]
