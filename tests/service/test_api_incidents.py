"""What an operator can do with an incident, besides approving all of its plan."""

from refeed_daemon.storage.accounts import Role
from tests.control.example import id_of
from tests.service.conftest import running_rig
from tests.service.waiting import eventually

CABLE, TIE = id_of("Cable A1-A2"), id_of("A2 to C3")


def steps_of(plan):
    return [(step["device"], step["action"] == "close") for step in plan["steps"]]


async def carry_out(rig, ending="restored"):
    plan = (await rig.reaches("proposed"))["plan"]
    assert (await rig.post("approve", json={"plan_id": plan["id"]})).status_code == 202
    return await rig.reaches(ending)


async def order_to_crew(rig):
    await rig.propose()
    await carry_out(rig, "executing")
    await eventually(lambda: rig.dispatcher.room.incidents[1].orders)
    return (await rig.get("incidents/1"))["orders"][0]


async def test_a_step_runs_alone_and_the_rest_waits(rig):
    assert (await rig.post("step", json={"plan_id": "1-1", "step": 1})).status_code == 202
    view = await rig.reaches("proposed")

    assert (view["steps_done"], rig.grid.commands) == (1, steps_of(view["plan"])[:1])
    assert (await rig.post("step", json={"plan_id": "1-1", "step": 1})).status_code == 409
    await carry_out(rig)
    assert rig.grid.commands == steps_of(view["plan"])


async def test_an_alternative_runs_in_place_of_the_plan(rig):
    await rig.standing()
    plan = (await rig.get("incidents/1"))["plan"]
    other = plan["alternatives"][0]

    assert (await rig.post("approve", json={"plan_id": other["id"]})).json()["plan"]["id"] == "1-1a"
    await rig.reaches("restored")
    assert rig.grid.commands == steps_of(other) != steps_of(plan)


async def test_two_approvals_need_two_people(tmp_path):
    async with running_rig(tmp_path, approvals=2) as rig:
        await rig.propose()
        view = await carry_out(rig, "proposed")
        assert (view["approvals"], view["approvals_needed"]) == ([{"by": "the operator", "through_step": 4}], 2)

        rig.tokens["same"] = rig.accounts.new_token("THE OPERATOR", Role.ADMIN)
        rig.use("same")
        again = await rig.post("approve", json={"plan_id": "1-1"})
        assert (again.status_code, "another person" in again.text, rig.grid.commands) == (409, True, [])

        rig.use("admin")
        assert (await carry_out(rig))["approved_by"] == "the operator and the admin"


async def test_an_excluded_switch_stays_out_of_plans_until_it_is_given_back(rig):
    first = (await rig.reaches("proposed"))["plan"]
    assert (await rig.post("exclude", json={"switch": "A2 to C3"})).json()["excluded"] == [TIE]
    view = await rig.reaches("proposed")
    assert (TIE, True) in set(steps_of(first)) - set(steps_of(view["plan"]))
    assert view["left_alone"] == {TIE: "excluded"}

    assert (await rig.post("include", json={"switch": TIE})).json()["excluded"] == []
    assert steps_of((await rig.reaches("proposed"))["plan"]) == steps_of(first)


async def test_the_plan_follows_a_corrected_location_and_back(rig):
    assert (await rig.post("locate", json={"elements": ["Cable A2-A3"]})).status_code == 202
    view = await rig.reaches("proposed")
    assert (view["plan"]["faults"], view["location"]["stated_by"]) == ([id_of("Cable A2-A3")], "the operator")
    assert "the operator has put the fault at Cable A2-A3." in view["location"]["evidence"]

    await rig.post("locate", json={"elements": []})
    view = await rig.reaches("proposed")
    assert (view["plan"]["faults"], view["location"]["stated_by"]) == ([CABLE], None)


async def test_a_manual_step_waits_for_the_report_of_its_crew(tmp_path):
    async with running_rig(tmp_path, unwired=["A3 to B3", "A2 to C3"]) as rig:
        order = await order_to_crew(rig)
        assert (order["action"], order["withdrawn"]) == ("close", False)
        by_hand = await rig.send("positions", {"switch": order["device"], "closed": True})
        assert (by_hand.status_code, "Enter its report" in by_hand.text) == (409, True)

        rig.grid.operate_by_hand(order["device"], close=True)
        assert (await rig.post("report", json={"order": order["id"], "done": True})).json()["orders"] == []
        await rig.reaches("restored")
        assert (rig.grid.dark_kw, rig.grid.hazards) == (0, [])


async def test_an_order_that_is_stopped_raises_an_alarm_until_its_crew_reports(tmp_path):
    async with running_rig(tmp_path, unwired=["A3 to B3", "A2 to C3"]) as rig:
        order = await order_to_crew(rig)
        assert (await rig.post("stop")).json()["orders"] == [order | {"withdrawn": True}]
        (alarm,) = await rig.get("alarms")
        assert (alarm["kind"], alarm["subject"], alarm["incident"]) == ("recall", order["id"], 1)

        assert (await rig.post("report", json={"order": order["id"], "done": False})).status_code == 202
        assert await rig.get("alarms") == []


async def test_after_the_repair_an_approved_plan_leads_back_to_normal(rig):
    normal = {switch.id: switch.closed for switch in rig.site.network.switches}
    await carry_out(rig)
    rig.grid.repair(CABLE)

    assert (await rig.post("repaired", json={})).json()["repaired"]
    await carry_out(rig, "closed")
    assert ({switch: rig.grid.is_closed(switch) for switch in normal}, rig.grid.hazards) == (normal, [])


async def test_an_incident_can_be_closed_once_a_permit_guards_its_fault(rig):
    await carry_out(rig)
    await rig.send("marks", {"kind": "permit", "elements": [CABLE]})

    assert (await rig.post("close")).json()["state"] == "closed"
    late = await rig.post("replan")
    assert (late.status_code, late.json()["detail"]) == (409, "Incident 1 is closed.")


async def test_one_stop_halts_every_incident(tmp_path):
    async with running_rig(tmp_path) as rig:
        rig.grid.fault(id_of("Cable B1-B2"))
        rig.grid.fault(id_of("Cable C1-C2"))
        await eventually(lambda: rig.dispatcher.cases.get(2))
        response = await rig.send("stop")

    assert response.status_code == 202
    assert {(view["state"], view["stopped_by"]) for view in response.json()} == {("halted", "the operator")}
    assert [view["id"] for view in response.json()] == [2, 1]


async def test_a_stop_with_nothing_running_is_no_error(tmp_path):
    async with running_rig(tmp_path) as rig:
        response = await rig.send("stop")

    assert (response.status_code, response.json()) == (202, [])
