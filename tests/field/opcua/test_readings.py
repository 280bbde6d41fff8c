import time
from dataclasses import replace

import pytest

from refeed_adapters.field.connect import connector_for
from refeed_adapters.field.opcua import feed
from refeed_adapters.field.opcua.feed import Feed
from refeed_adapters.field.points import Position
from tests.field.bench import point, running, until
from tests.field.opcua.substation import AT, CURRENTS, LOCKOUT, POSITION, READ, SHED, TRIP, history

pytestmark = pytest.mark.asyncio(loop_scope="session")

OPEN, CLOSED = Position.OPEN, Position.CLOSED
RECLOSING = [(POSITION.address, code) for code in (1, 2, 1)]


async def settled(substation, panel):
    """Whatever the server said before has arrived."""
    await substation.put((CURRENTS[0].address, 99.0))
    await panel.shows("M0", "current_a", 99.0)


async def test_trip_close_and_trip_in_one_instant_all_arrive(substation):
    async with running(substation.link(), [POSITION]) as panel:
        await substation.put(*RECLOSING)
        await until(lambda: len(panel.changes) == 3)

    assert history(panel, "position") == [OPEN, CLOSED, OPEN]


async def test_a_reclosing_among_the_first_values_is_not_lost(substation, monkeypatch):
    follow = Feed._follow_missing

    async def follow_and_trip(feed):
        changes = await follow(feed)
        await substation.put(*RECLOSING)
        return changes

    monkeypatch.setattr(Feed, "_follow_missing", follow_and_trip)
    async with running(replace(substation.link(), poll_s=0.5), READ) as panel:
        await until(lambda: len(history(panel, "position")) == 3)

    assert history(panel, "position") == [OPEN, CLOSED, OPEN]


async def test_quality_and_the_devices_time_are_passed_on(substation):
    year_1601_s = -11_644_473_600
    async with running(substation.link(), [POSITION]) as panel:
        await substation.put(
            (POSITION.address, 1, {"time": 1_800_000_000.25}),
            (POSITION.address, 2, {"time": year_1601_s}),
            (POSITION.address, 1, {"quality": "UncertainLastUsableValue", "time": 1_800_000_001}),
        )
        await until(lambda: len(panel.changes) == 3)

    told = [(change.value, change.source_s) for change in panel.changes]
    assert told == [(OPEN, 1_800_000_000.25), (CLOSED, None), (None, 1_800_000_001)]


@pytest.mark.parametrize(
    ("quirks", "told"), [({}, []), ({"queueSize": 1}, [(1, 0)]), ({"samplingMs": 100}, [(32, 100)])]
)
async def test_a_server_that_would_merge_quick_changes_is_reported(substation, logged, quirks, told):
    await substation.order("quirks", **quirks)
    async with running(substation.link(), [POSITION]):
        assert [(each["queue_size"], each["sampling_ms"]) for each in logged("quick_changes_may_be_lost")] == told


async def test_an_overflow_shows_as_a_gap(substation, logged):
    await substation.order("quirks", queueSize=3)
    async with running(substation.link(), [POSITION]) as panel:
        await substation.put(*[(POSITION.address, code) for code in (1, 2, 1, 2, 1)])
        await until(lambda: len(panel.changes) == 4)

    assert history(panel, "position") == [None, OPEN, CLOSED, OPEN]
    assert logged("changes_lost")


async def test_no_request_is_larger_than_the_server_allows(substation):
    await substation.order("quirks", limit=2)
    async with running(substation.link(), READ) as panel:
        assert None not in panel.values.values()
        assert len(panel.values) == len(READ)

    seen = await substation.order("seen")
    assert (seen["mostItems"], seen["mostReads"]) == (2, 2)


@pytest.mark.parametrize("quirks", [{}, {"keepAliveCount": 10_000}])
async def test_a_silent_subscription_is_noticed_though_the_session_answers(substation, quirks):
    await substation.order("quirks", **quirks)
    async with running(substation.link(timeout_s=3), [POSITION]) as panel:
        await until(lambda: panel.values)
        await substation.order("silence")
        await substation.put((POSITION.address, 1))
        await panel.shows("S", "position", OPEN)

    assert "the subscription is silent" in panel.downs[-1]


async def test_a_quiet_server_with_rare_keep_alives_stays_up(substation):
    await substation.order("quirks", keepAliveCount=10_000)
    connection = connector_for(substation.link())()
    try:
        await connection.open(POSITION.channels)
        assert [await connection.changes() for _ in range(3)] == [[], [], []]
    finally:
        await connection.close()


async def test_a_server_that_is_not_running_is_down(substation):
    async with running(substation.link(), [POSITION]) as panel:
        await substation.order("quirks", state="Test")
        await until(lambda: panel.downs)
        await substation.order("quirks")
        await panel.shows("S", "position", CLOSED)

    assert panel.downs[0].endswith("its state is Test")


async def test_a_trip_event_falls_between_the_changes_around_it(substation):
    now_s = time.time()
    async with running(substation.link(), READ) as panel:
        assert panel.values["S", "protection_trip"] is False
        await substation.put(
            (POSITION.address, 0, {"time": now_s + 1}),
            (POSITION.address, 1, {"time": now_s + 3}),
            (TRIP.address, True, {"time": now_s + 2}),
        )
        await settled(substation, panel)

    told = [change.value for change in panel.changes if change.element == "S" and change.value is not False]
    assert told == [Position.MOVING, True, OPEN]
    assert (panel.values["S", "protection_trip"], panel.values["S", "load_shed"]) == (True, False)


async def test_an_event_with_no_type_is_any_from_its_source_but_no_alarm(substation):
    sources = {"protection_trip": f"{AT}Relay", "load_shed": f"ns=1;s=Source of {LOCKOUT.address}"}
    points = [replace(point("S", signal, f"event:{at}", "bool"), momentary=True) for signal, at in sources.items()]
    async with running(substation.link(), [POSITION, CURRENTS[0], *points]) as panel:
        await substation.put((LOCKOUT.address, True), (SHED.address, True))
        await settled(substation, panel)

    assert (panel.values["S", "protection_trip"], panel.values["S", "load_shed"]) == (True, False)


@pytest.mark.parametrize(
    ("address", "reason"),
    [
        (f"event:{AT}Rely", "no such source"),
        (f"event:{AT}Relay type:{AT}Pos", "no such type"),
        (f"event:{AT}Relay type:i=2915", "that of an alarm"),
        (f"alarm:{AT}Lockot", "no such alarm"),
        (f"alarm:{AT}Relay", "no such alarm"),
    ],
)
async def test_a_mistyped_event_or_alarm_is_unknown_and_not_quiet(substation, logged, address, reason):
    mistyped = replace(point("S", "lockout", address, "bool"), momentary=address.startswith("event"))
    async with running(substation.link(), [POSITION, mistyped]) as panel:
        assert panel.values["S", "lockout"] is None

    assert reason in logged("point_unreadable")[0]["reason"]


@pytest.mark.parametrize("standing", [True, False, None])
async def test_an_alarm_is_found_as_it_stands(substation, standing):
    await substation.put((LOCKOUT.address, standing))
    async with running(substation.link(), [LOCKOUT]) as panel:
        assert panel.values == {("S", "lockout"): standing}


async def test_an_alarm_follows_its_condition_and_not_its_branches(substation):
    async with running(substation.link(), READ) as panel:
        await substation.put(*[(LOCKOUT.address, active) for active in (True, True, None, False)])
        await substation.order("branch", address=LOCKOUT.address)
        await settled(substation, panel)

    assert history(panel, "lockout") == [True, None, False]


async def test_an_alarm_that_the_server_adds_later_is_found(substation, monkeypatch):
    monkeypatch.setattr(feed, "_RETRY_MISSING_S", 0)
    late = replace(LOCKOUT, address=f"alarm:{AT}Late")
    async with running(substation.link(), [POSITION, late]) as panel:
        assert panel.values["S", "lockout"] is None
        await substation.order("add", channels=[{"address": late.address}])
        await panel.shows("S", "lockout", False)


async def test_a_disabled_alarm_is_unknown(substation):
    async with running(substation.link(), [LOCKOUT]) as panel:
        await substation.order("enable", address=LOCKOUT.address, enabled=False)
        await panel.shows("S", "lockout", None)
    async with running(substation.link(), [POSITION, LOCKOUT]) as panel:
        assert panel.values["S", "lockout"] is None
        await substation.order("enable", address=LOCKOUT.address, enabled=True)
        await panel.shows("S", "lockout", False)


async def test_alarms_are_asked_for_again_when_the_server_requires_it(substation):
    async with running(substation.link(), [LOCKOUT]) as panel:
        for active in (True, False):
            await substation.put((LOCKOUT.address, active, {"unannounced": True}))
            await substation.order("raise", type="RefreshRequiredEventType")
            await panel.shows("S", "lockout", active)

    assert panel.downs == []


async def test_events_that_the_server_dropped_end_the_connection(substation):
    async with running(substation.link(), READ) as panel:
        await substation.put((TRIP.address, True))
        await substation.order("raise", type="EventQueueOverflowEventType")
        await until(lambda: panel.ups == 2)

    assert True in history(panel, "protection_trip")
    assert panel.downs[0].endswith("the server has dropped events")
