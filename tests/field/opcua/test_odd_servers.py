"""Servers and networks that do what the usual ones do not."""

import asyncio
import struct

import pytest
from asyncua import ua
from asyncua.client.ua_session import UaSession

from refeed_adapters.field.connect import connector_for
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.opcua import alarms, feed, handshake, servers, session
from refeed_adapters.field.opcua.data import sample_of
from refeed_adapters.field.opcua.options import Standby
from refeed_adapters.field.points import Position
from tests.field.bench import point, running, until
from tests.field.opcua.substation import AT, CALL, CURRENTS, LOCKOUT, POSITION, READ, TRIP, WRITE, history

pytestmark = pytest.mark.asyncio(loop_scope="session")


@pytest.fixture
def alter(monkeypatch):
    """Changes the answers of one service, as the library hands them over."""

    def install(service, change, owner=UaSession):
        ask = getattr(owner, service)

        async def altered(self, *request):
            answer = await ask(self, *request)
            change(answer)
            return answer

        monkeypatch.setattr(owner, service, altered)

    return install


def events_in(response):
    notifications = response.Parameters.NotificationMessage.NotificationData or ()
    return [each.Events for each in notifications if isinstance(each, ua.EventNotificationList)]


@pytest.mark.parametrize("command", [WRITE, CALL])
async def test_an_error_of_the_channel_is_no_refusal_of_the_command(substation, cable, command):
    def fail():
        cable.on_reply = lambda _: b"ERRF" + struct.pack("<IIi", 16, ua.StatusCodes.BadInvalidState, -1)

    substation.on_write = fail
    async with running(substation.link(cable.port), [POSITION, command]) as panel:
        delivery, _ = await panel.link.operate("S", close=False)

    assert (delivery, substation.orders) == (Delivery.UNKNOWN, [Position.OPEN])


@pytest.mark.parametrize("change", ["namespaces", "state", "serviceLevel"])
async def test_no_command_goes_to_a_server_that_has_just_changed(substation, monkeypatch, alter, change):
    def renumber(values):
        for each in values:
            if isinstance(each.Value.Value, list):
                each.Value.Value.insert(1, "urn:new")

    monkeypatch.setattr(session, "_LOOK_S", 600)
    monkeypatch.setattr(servers, "_LOOK_S", 600)
    link = substation.link(standby=Standby("127.0.0.1", substation.port))
    async with running(link, [POSITION, WRITE]) as panel:
        if change == "namespaces":
            alter("read", renumber)
        else:
            await substation.order("quirks", **{change: {"state": "Test", "serviceLevel": 0}[change]})
        delivery, _ = await panel.link.operate("S", close=True)

        assert (delivery, substation.writes) == (Delivery.REFUSED, [])
        await until(lambda: panel.downs)


async def test_a_command_reaches_the_socket_in_the_instant_that_it_is_last_wanted(substation):
    connection, steps = connector_for(substation.link())(), []

    def wanted():
        transport = connection._session.client.transport
        write, transport.write = transport.write, lambda data: (steps.append(asyncio.current_task()), write(data))
        asyncio.get_running_loop().call_soon(steps.append, "waited")
        return True

    try:
        await connection.open([])
        await connection.write(WRITE.channels[0], True, wanted)
    finally:
        await connection.close()

    assert steps[0] is asyncio.current_task()


async def test_an_alarm_whose_events_never_come_does_not_stay_quiet(substation, monkeypatch, alter):
    def drop_alarms(response):
        for events in events_in(response):
            events[:] = [each for each in events if not isinstance(each.EventFields[5].Value, bool)]

    monkeypatch.setattr(alarms, "_EVENT_DUE_S", 0, raising=False)
    alter("publish", drop_alarms)
    async with running(substation.link(), [POSITION, LOCKOUT]) as panel:
        assert panel.values["S", "lockout"] is False
        await substation.put((LOCKOUT.address, True))
        await panel.shows("S", "lockout", None)


async def test_an_alarm_is_unknown_until_a_refresh_ends(substation, monkeypatch, alter, logged):
    ends = [ua.NodeId(ua.ObjectIds.RefreshEndEventType)]

    def drop_end(response):
        for events in events_in(response):
            events[:] = [each for each in events if each.EventFields[0].Value not in ends]

    monkeypatch.setattr(feed, "_RETRY_MISSING_S", 0)
    alter("publish", drop_end)
    async with running(substation.link(timeout_s=2), [POSITION, LOCKOUT]) as panel:
        await until(lambda: panel.values)
        assert panel.values == {("S", "position"): Position.CLOSED, ("S", "lockout"): None}
        ends.clear()
        await panel.shows("S", "lockout", False)


async def test_an_alarm_that_may_not_be_browsed_leaves_the_other_points_up(substation, alter):
    def deny(results):
        for each in results:
            each.StatusCode, each.Targets = ua.StatusCode(ua.StatusCodes.BadUserAccessDenied), []

    alter("translate_browsepaths_to_nodeids", deny)
    async with running(substation.link(), [POSITION, LOCKOUT, CALL]) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED, ("S", "lockout"): None}
        assert (await panel.link.operate("S", close=True))[0] is Delivery.REFUSED


async def test_an_event_whose_type_cannot_be_traced_may_have_been_the_trip(substation, alter):
    def deny(pages):
        pages[0].StatusCode, pages[0].References = ua.StatusCode(ua.StatusCodes.BadUserAccessDenied), []

    async with running(substation.link(), [POSITION, TRIP, CURRENTS[0]]) as panel:
        alter("browse", deny)
        await substation.put((TRIP.address, True), (CURRENTS[0].address, 99.0))
        await panel.shows("S", "protection_trip", None)


@pytest.mark.parametrize("lost", [1, 2])
async def test_a_lost_message_ends_the_connection(substation, monkeypatch, lost):
    """The first, which the second gives away. Or the second, which a keep-alive does."""
    publish, dropped = UaSession.publish, []

    async def lossy(self, acknowledged):
        response = await publish(self, acknowledged)
        message = response.Parameters.NotificationMessage
        if message.NotificationData and message.SequenceNumber == 1 and not dropped:
            await substation.put((POSITION.address, 1))
        if message.NotificationData and message.SequenceNumber == lost and not dropped:
            dropped.append(message)
            raise ua.uaerrors.UaStructParsingError
        return response

    monkeypatch.setattr(UaSession, "publish", lossy)
    async with running(substation.link(), [POSITION]) as panel:
        await panel.shows("S", "position", Position.OPEN)

    assert [reason.rpartition(": ")[2] for reason in panel.downs] == ["a message with changes was lost"]


async def test_a_trip_that_arrived_before_a_failed_search_for_missing_points_is_told(substation, monkeypatch):
    async def fail(self):
        await substation.put((POSITION.address, 1))
        queued = self._subscription._published._queue
        await until(lambda: any(each.NotificationMessage.NotificationData for each in queued))
        raise TimeoutError

    async with running(substation.link(), [POSITION, point("M", "current_a", f"{AT}Gone", "float64")]) as panel:
        monkeypatch.setattr(feed.Feed, "_follow_missing", fail)
        monkeypatch.setattr(feed, "_RETRY_MISSING_S", 0)
        await until(lambda: panel.downs)

    assert history(panel, "position") == [Position.OPEN]


@pytest.mark.parametrize(
    "status", ["GoodLocalOverride", "GoodEdited", "GoodEdited_DependentValueChanged", "GoodNoData"]
)
async def test_a_value_that_is_not_from_the_field_is_unknown(status):
    data = ua.DataValue(ua.Variant(1), StatusCode=ua.StatusCode(getattr(ua.StatusCodes, status)))

    sample = sample_of(POSITION.channels[0], data)

    assert (sample.raw, sample.quality) == (None, status)


async def test_requests_are_halved_for_a_server_that_overstates_its_limits(substation, monkeypatch):
    async def overstated(*_):
        return 1000

    await substation.order("quirks", limit=2)
    monkeypatch.setattr(session.Session, "value", overstated)
    async with running(substation.link(), READ) as panel:
        assert len(panel.values) == len(READ)
        assert None not in panel.values.values()

    assert (await substation.order("seen"))["mostItems"] > 2


async def test_a_server_may_answer_at_more_length_than_it_listens(substation, cable):
    def small(data):
        if not data.startswith(b"ACKF"):
            return data
        return data[:12] + struct.pack("<I", 4096) + data[16:20] + struct.pack("<II", 4096, 1) + data[28:]

    cable.on_reply = small
    async with running(substation.link(cable.port), [POSITION]) as panel:
        assert (panel.downs, panel.values) == ([], {("S", "position"): Position.CLOSED})


async def test_endpoints_that_were_weakened_on_their_way_are_noticed_before_the_sign_in(substation, alter):
    def weaken(endpoints):
        endpoints[:] = [each for each in endpoints if each.SecurityPolicyUri.endswith("Basic256Sha256")]

    alter("get_endpoints", weaken, handshake.UaClient)
    with pytest.raises(LinkError, match="endpoints were altered"):
        await connector_for(substation.link())().open([])

    assert (await substation.order("seen"))["signIns"] == 0


async def test_endpoints_that_name_another_host_are_not_followed(substation, alter):
    def rename(endpoints):
        for each in endpoints:
            each.EndpointUrl = "opc.tcp://127.0.0.1:0"
            each.ServerCertificate += substation.identity.der

    alter("get_endpoints", rename, handshake.UaClient)
    async with running(substation.link(), [POSITION]) as panel:
        assert panel.ups == 1


@pytest.mark.parametrize("status", ["BadResourceUnavailable", "BadOutOfService", "BadSecureChannelClosed"])
async def test_a_server_that_is_not_ready_for_a_sign_in_is_tried_again_soon(substation, monkeypatch, status):
    async def busy(*_):
        ua.StatusCode(getattr(ua.StatusCodes, status)).check()

    monkeypatch.setattr(handshake.UaClient, "activate_session", busy)
    with pytest.raises(LinkError, match=status) as raised:
        await connector_for(substation.link())().open([])

    assert raised.value.rest_s == 0


async def test_a_link_that_is_stopped_while_it_chooses_a_server_leaves_no_session(substation, monkeypatch):
    await substation.order("quirks", serviceLevel=100)
    close, closed = session.Session.close, []

    async def interrupted(self):
        closed.append(self)
        await close(self)
        if len(closed) == 1:
            raise asyncio.CancelledError

    monkeypatch.setattr(session.Session, "close", interrupted)
    connection = connector_for(substation.link(standby=Standby("127.0.0.1", substation.port)))()
    with pytest.raises(asyncio.CancelledError):
        await connection.open([])
    await connection.close()

    assert len(set(closed)) == 2
