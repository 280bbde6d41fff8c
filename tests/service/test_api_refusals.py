"""What every route of the control room refuses, and that a refusal changes nothing."""

import re

import pytest

from refeed_daemon.api import annunciator, history, incidents, network, register, stream

READS = (
    *("incidents", "incidents/1", "marks", "switches", "modes", "alarms", "annunciator", "history", "history.csv"),
    *("site", "diagram", "field", "elements?search=A1", "elements/switch:1"),
)
TESTED_APART = "events", "study?fault=line:1", "incidents/1/preview?plan_id=1-1"
WRITES = {
    "POST incidents/1/approve": {"plan_id": "1-1"},
    "POST incidents/1/step": {"plan_id": "1-1", "step": 1},
    "POST incidents/1/reject": None,
    "POST incidents/1/stop": None,
    "POST incidents/1/replan": None,
    "POST incidents/1/exclude": {"switch": "A2 to C3"},
    "POST incidents/1/include": {"switch": "A2 to C3"},
    "POST incidents/1/locate": {"elements": ["Cable A2-A3"]},
    "POST incidents/1/report": {"order": "1-1.1", "done": True},
    "POST incidents/1/repaired": None,
    "POST incidents/1/repair-time": {"hours": 6},
    "POST incidents/1/close": None,
    "POST stop": None,
    "POST marks": {"kind": "tag", "elements": ["A2 to C3"]},
    "DELETE marks/1": None,
    "POST positions": {"switch": "A2 to C3", "closed": True},
    "POST modes": {"mode": "advise"},
    "POST annunciator/acknowledge": {"ids": [1]},
    "POST annunciator/shelve": {"id": 1, "minutes": 5},
}


async def statuses(rig, requests):
    found = {}
    for request, body in requests.items():
        method, route = request.split()
        found[request] = (await rig.send(route, body, method)).status_code
    return found


def test_no_route_is_left_out_of_these_tests():
    routes = {
        f"{method} {re.sub('{.*}', '1', route.path).removeprefix('/api/v1/')}"
        for routes in (annunciator, history, incidents, network, register, stream)
        for route in routes.router.routes
        for method in route.methods
    }

    reads = (route.partition("?")[0].replace("switch:", "") for route in (*READS, *TESTED_APART))

    assert routes == {*WRITES, *(f"GET {route}" for route in reads)}


@pytest.mark.parametrize("header", [None, "Bearer wrong", "{admin}"])
async def test_without_a_valid_token_nothing_is_shown_or_done(rig, header):
    before = await rig.standing()
    requests = WRITES | {f"GET {route}": None for route in (*READS, *TESTED_APART, "incidents/2")}
    del rig.http.headers["Authorization"]
    if header:
        rig.http.headers["Authorization"] = header.format(**rig.tokens)

    assert await statuses(rig, requests) == dict.fromkeys(requests, 401)
    assert (await rig.post("approve", content="{", headers={"Content-Type": "application/json"})).status_code == 401
    for route in ("/healthz", "/readyz", "/metrics"):
        assert (await rig.http.get(route)).status_code == 200
    rig.use("viewer")
    assert await rig.standing() == before


async def test_a_viewer_may_only_read(rig):
    await rig.send("marks", {"kind": "tag", "elements": ["Breaker B"]})
    await rig.reaches("proposed")
    rig.use("viewer")
    before = await rig.standing()

    assert await statuses(rig, WRITES) == dict.fromkeys(WRITES, 403)
    assert {(await rig.send(route, method="GET")).status_code for route in READS} == {200}
    assert await rig.standing() == before


async def test_what_does_not_exist_gets_404(rig):
    before = await rig.standing()
    for number in ("2", "0", "-1", "one", "\u0661", "9" * 30):
        requests = {request.replace("/1", f"/{number}"): body for request, body in WRITES.items() if "/1" in request}
        requests[f"GET incidents/{number}"] = None
        assert await statuses(rig, requests) == dict.fromkeys(requests, 404)

    assert await rig.standing() == before


@pytest.mark.parametrize(
    ("route", "body", "status", "message"),
    [
        ("incidents/1/approve", {"plan_id": "1-0"}, 409, "Read plan 1-1, and approve that."),
        ("incidents/1/approve", {"plan_id": 7}, 409, "That plan is not the one to run."),
        ("incidents/1/approve", {"plan_id": "1-1", "step": 1}, 422, "The body has an unknown field."),
        ("incidents/1/approve", {}, 422, '"plan_id" is missing.'),
        ("incidents/1/approve", None, 422, "The body is not JSON."),
        ("incidents/1/step", {"plan_id": "1-1", "step": 2}, 409, "The next step of plan 1-1 is step 1."),
        ("incidents/1/step", {"plan_id": "1-1", "step": None}, 422, '"step" does not fit. Send a whole number.'),
        ("incidents/1/step", {"plan_id": "1-1"}, 422, '"step" is missing.'),
        ("incidents/1/reject", {"plan_id": "1-0"}, 409, "1-1"),
        ("incidents/1/exclude", {"switch": "Braeker A"}, 422, 'Did you mean "Breaker A"?'),
        ("incidents/1/exclude", {"switch": "Cable A1-A2"}, 422, '"Cable A1-A2" is a line.'),
        ("incidents/1/include", {"switch": "A2 to C3"}, 409, "A2 to C3 is not excluded"),
        ("incidents/1/locate", {"elements": ["Cable B1-B2"]}, 409, "Cable B1-B2 is not in the outage"),
        ("incidents/1/locate", {"elements": "Cable A2-A3"}, 422, '"elements" does not fit. Send a list'),
        ("incidents/1/locate", {}, 422, '"elements" is missing.'),
        ("incidents/1/report", {"order": "1-1.1", "done": True}, 409, "That order is not with a crew."),
        ("incidents/1/report", {"order": "1-1.1", "done": "no"}, 422, '"done" does not fit. Send true or false.'),
        ("incidents/1/repaired", {"elements": ["Cable A2-A3"]}, 409, "Cable A2-A3 is not suspected."),
        ("incidents/1/repaired", {"element": ["Cable A1-A2"]}, 422, "The body has an unknown field."),
        ("incidents/1/close", None, 409, "The fault at Cable A1-A2 would be forgotten."),
        ("marks", {"kind": "lock", "elements": ["A1"]}, 422, 'Send "tag" or "hot_line" or "permit" or "earth".'),
        ("marks", {"kind": "tag", "elements": []}, 422, "Send a list of 1 or more items"),
        ("marks", {"kind": "tag", "elements": ["Breaker B", "Cable A1-A2"]}, 422, '"Cable A1-A2" is a line.'),
        ("marks", {"kind": "permit", "elements": ["Breaker A"]}, 422, '"Breaker A" is a switch.'),
        ("marks", {"kind": "earth", "elements": ["A1"], "text": "x" * 1001}, 422, "at most 1000 characters"),
        ("positions", {"switch": "A2 to C3", "closed": True}, 409, "A2 to C3 reports its own position."),
        ("positions", {"switch": "A2 to C3", "closed": "false"}, 422, '"closed" does not fit.'),
        ("modes", {"mode": "off"}, 422, 'Send "advise" or "confirm" or "automatic".'),
        ("modes", {"mode": "advise", "feeder": "A1 to A2"}, 422, "Name a feeder by the breaker at its head."),
        ("modes", {"mode": "advise", "breaker": "Breaker A"}, 422, "The body has an unknown field."),
        ("modes", {"mode": "automatic"}, 403, "Only an admin"),
    ],
)
async def test_a_request_that_does_not_fit_is_told_why_and_changes_nothing(rig, route, body, status, message):
    before = await rig.standing()
    response = await rig.send(route, body)

    assert response.status_code == status
    assert message in response.json()["detail"]
    assert await rig.standing() == before


async def test_a_refusal_by_the_control_room_is_journalled_with_its_operator(rig):
    await rig.post("close")
    await rig.dispatcher.timeline(1)

    assert rig.journal.ledger.last("request_refused").operator == "the operator"


async def test_half_a_character_breaks_neither_an_answer_nor_the_journal(rig):
    """JSON can spell one, and UTF-8 cannot hold it."""
    before = await rig.standing()
    for route, body in (
        ("incidents/1/approve", r'{"plan_id": "\ud800"}'),
        ("incidents/1/exclude", r'{"switch": "\ud800"}'),
        ("marks", r'{"kind": "tag", "elements": ["Breaker B"], "text": "\ud800"}'),
    ):
        response = await rig.http.post(f"/api/v1/{route}", content=body, headers={"Content-Type": "application/json"})
        assert response.status_code == 422
    await rig.dispatcher.timeline(1)

    assert (await rig.standing(), rig.dispatcher.not_ready()) == (before, [])
