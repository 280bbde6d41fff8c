from tests.control.example import id_of
from tests.service.waiting import eventually

PLAN = {"plan_id": "1-1"}


async def test_an_incident_tells_where_who_and_what_next(rig):
    view = await rig.reaches("proposed")

    assert [view["names"][element] for element in view["location"]["suspects"]] == ["Cable A1-A2"]
    assert (view["dark"]["kw"], view["dark"]["customers"]) == (2400, 900)
    assert (view["id"], view["plan"]["id"], view["plan"]["format"]) == (1, "1-1", 1)
    assert view["plan"]["tripped"] == [id_of("Breaker A")]


async def test_each_command_is_on_disk_before_it_is_sent(rig):
    assert (await rig.post("approve", json=PLAN)).status_code == 202
    await rig.reaches("restored")

    assert rig.on_disk_when_sent == [1, 2, 3, 4]
    timeline = (await rig.http.get("/api/v1/incidents/1")).json()["timeline"]
    assert {entry["operator"] for entry in timeline if entry["kind"] in ("approved", "command")} == {"the operator"}
    metrics = (await rig.http.get("/metrics")).text
    assert 'refeed_commands_total{outcome="confirmed"} 4.0' in metrics
    assert "refeed_dark_kw 0.0" in metrics


async def test_a_journal_that_cannot_be_written_stops_commands_until_it_can(rig):
    await rig.dispatcher.timeline(1)
    away = rig.journal.path.rename(rig.journal.path.with_name("away"))

    approval = await rig.post("approve", json=PLAN)
    assert (approval.status_code, "no command has left" in approval.text) == (503, True)
    await rig.reaches("halted")
    refusal = await rig.post("approve", json=PLAN)
    assert (refusal.status_code, "cannot be written" in refusal.text) == (409, True)
    assert [alarm["kind"] for alarm in await rig.get("alarms")] == ["journal"]
    assert (await rig.http.get("/readyz")).status_code == 503
    assert "refeed_journal_up 0.0" in (await rig.http.get("/metrics")).text

    away.rename(rig.journal.path)
    await eventually(lambda: not rig.dispatcher.not_ready())
    view = await rig.reaches("proposed")
    assert (await rig.get("alarms"), rig.grid.commands) == ([], [])
    assert "Command 1-1.1 was not sent." in [entry["text"] for entry in await rig.dispatcher.timeline(1)]
    await rig.post("approve", json={"plan_id": view["plan"]["id"]})
    await rig.reaches("restored")
    assert (rig.grid.dark_kw, len(rig.grid.commands)) == (0, 4)
    rig.journal.ledger.verify()


async def test_a_plan_that_the_field_has_overtaken_gets_409(rig):
    rig.grid.command(id_of("A2 to A3"), close=False)
    await eventually(lambda: rig.dispatcher.room.incidents[1].revision > 1)

    assert (await rig.post("approve", json=PLAN)).status_code == 409


async def test_reject_and_replan(rig):
    assert (await rig.post("reject")).json()["state"] == "rejected"
    assert (await rig.post("approve", json=PLAN)).status_code == 409
    assert (await rig.post("replan")).status_code == 202
    assert (await rig.reaches("proposed"))["plan"]["id"] == "1-2"


async def test_stop_lets_the_command_in_flight_finish_and_sends_no_other(rig):
    rig.answers.clear()
    await rig.post("approve", json=PLAN)
    await eventually(lambda: rig.on_disk_when_sent)
    assert (await rig.post("stop")).json()["state"] == "halted"
    rig.answers.set()
    await eventually(lambda: rig.dispatcher.room.incidents[1].pending is None)

    view = await rig.reaches("halted")
    assert (view["steps_done"], view["stopped_by"], len(rig.grid.commands)) == (1, "the operator", 1)


async def test_readiness_names_what_is_missing(rig):
    rig.dispatcher.link_down("field", "no answer")
    rig.dispatcher.planner.trouble = "its process ended"
    response = await rig.http.get("/readyz")

    assert response.status_code == 503
    assert response.json()["reasons"] == [
        "Link field is down: no answer",
        "The planner does not answer: its process ended.",
    ]
