import pytest
from asyncua import ua

from refeed_adapters.field.channels import Channel, PointType, Sample
from refeed_adapters.field.link import Delivery
from refeed_adapters.field.opcua import feed
from refeed_adapters.field.opcua.data import Change, oldest_first
from refeed_adapters.field.points import Position
from tests.field.bench import Cable, point, running, settings, until
from tests.field.peers import NAMESPACE

on_the_servers_loop = pytest.mark.asyncio(loop_scope="module")


@on_the_servers_loop
async def test_trip_close_and_trip_within_one_interval_all_arrive(scada):
    async with running(settings(scada.scheme, scada.port), scada.points) as panel:
        for code in (1, 2, 1):
            await scada.set_position(code)
        await until(lambda: len(panel.changes) == 3)

    assert [change.value for change in panel.changes] == [Position.OPEN, Position.CLOSED, Position.OPEN]


@on_the_servers_loop
@pytest.mark.parametrize("quality", ["BadSensorFailure", "UncertainLastUsableValue", "GoodLocalOverride"])
async def test_a_value_of_doubtful_quality_is_unknown(scada, quality):
    async with running(settings(scada.scheme, scada.port), scada.points) as panel:
        await scada.set_position(2, quality)
        await until(lambda: panel.changes)

    assert panel.values == {("S", "position"): None}


@on_the_servers_loop
async def test_a_missing_node_is_unknown_until_the_server_has_it(scada, monkeypatch):
    monkeypatch.setattr(feed, "_RETRY_MISSING_S", 0)
    points = [*scada.points, point("S", "current_a", f"ns={scada.index};s=Late", "float64")]
    async with running(settings(scada.scheme, scada.port), points) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED, ("S", "current_a"): None}
        await scada.add("Late", ua.Variant(42.0))
        await panel.shows("S", "current_a", 42.0)


@on_the_servers_loop
async def test_a_server_with_none_of_the_points_is_down(scada):
    async with running(settings(scada.scheme, scada.port), [point("S", "lockout", "nsu=urn:other;i=1", "bool")]) as p:
        assert p.ups == 0
        assert 'no namespace "urn:other"' in p.downs[0]


@on_the_servers_loop
async def test_namespaces_are_looked_up_again_on_each_connection(scada):
    for uri, current_a in [("urn:a", 10.0), ("urn:b", 20.0)]:
        await scada.add("Amps", ua.Variant(current_a), index=await scada.server.register_namespace(uri))
    cable = Cable(scada.port)
    await cable.plug_in()
    points = [point("S", "current_a", "nsu=urn:a;s=Amps", "float64")]
    async with running(settings(scada.scheme, cable.port), points) as panel:
        assert panel.values == {("S", "current_a"): 10.0}
        *others, a, b = await scada.server.get_namespace_array()
        await scada.server.nodes.namespace_array.write_value([*others, b, a])
        cable.cut()
        cable.mend()
        await panel.shows("S", "current_a", 20.0)
    cable.remove()


@on_the_servers_loop
async def test_a_double_command_takes_the_width_of_its_node(scada):
    await scada.add("Double", ua.Variant(0, ua.VariantType.Int16), writable=True)
    points = [scada.points[0], point("S", "command", f"nsu={NAMESPACE};s=Double", "dpi")]
    async with running(settings(scada.scheme, scada.port), points) as panel:
        assert (await panel.link.operate("S", close=True))[0] is Delivery.ACCEPTED

    assert scada.writes == [2]


@on_the_servers_loop
@pytest.mark.parametrize(
    ("node", "point_type", "reason"),
    [("Pos", "dpi", "BadUserAccessDenied"), ("Cmd", "dpi", "listed as dpi, but the server has a Boolean")],
)
async def test_a_command_that_the_node_cannot_take_is_refused(scada, node, point_type, reason):
    points = [scada.points[0], point("S", "command", f"nsu={NAMESPACE};s={node}", point_type)]
    async with running(settings(scada.scheme, scada.port), points) as panel:
        delivery, why = await panel.link.operate("S", close=False)

    assert delivery is Delivery.REFUSED
    assert reason in why


def test_changes_are_interleaved_by_time_and_each_point_keeps_its_order():
    def change(address, second):
        return Change(Sample(Channel("bench", address, PointType.INT16), second), second)

    ordered = oldest_first([change("a", 1), change("a", 5), change("a", 2), change("b", 3)])

    assert [sample.raw for sample in ordered] == [1, 3, 5, 2]
