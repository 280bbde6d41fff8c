"""Selects and pulses, on a device that notes every write and can fail at any of them."""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from refeed_adapters.field.channels import Sample
from refeed_adapters.field.connection import WITHDRAWAL, LinkError
from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.points import Control, Signal
from refeed_adapters.field.reconnecting import ReconnectingLink
from tests.field.bench import Panel, point, settings, until

SHORT_S, FOR_EVER_S = 0.01, 3600


def command(point_type="bool", open_address=None, **control):
    return replace(point("S", "command", "go", point_type), open_address=open_address, control=Control(**control))


class Device:
    def __init__(self):
        self.memory, self.writes = {}, []
        self.on_write = lambda _address, _raw: None  # May return another outcome than acceptance.
        self.wires = []

    def connect(self):
        self.wires.append(Wire(self))
        return self.wires[-1]


class Wire:
    url = "bench"

    def __init__(self, device):
        self.device, self.cut = device, asyncio.Event()

    async def open(self, _channels):
        return []

    async def changes(self):
        await self.cut.wait()
        raise LinkError("cut")

    async def read(self, channel):
        return (
            Sample(channel, None, "cut")
            if self.cut.is_set()
            else Sample(channel, self.device.memory.get(channel.address, 0))
        )

    async def write(self, channel, raw, wanted):
        if self.cut.is_set():
            return Delivery.REFUSED, "cut"
        if not wanted():
            return WITHDRAWAL
        self.device.writes.append((channel.address, raw))
        outcome = self.device.on_write(channel.address, raw) or Delivery.ACCEPTED
        if outcome is not Delivery.REFUSED:
            self.device.memory[channel.address] = raw
        if outcome is Delivery.UNKNOWN:
            self.cut.set()
        return outcome, "as told"

    async def close(self):
        self.cut.set()


@asynccontextmanager
async def linked(of, timeout_s=30):
    device = Device()
    link = ReconnectingLink(
        settings(Scheme.MODBUS, timeout_s=timeout_s), device.connect, [], {("S", Signal.COMMAND): of}
    )
    panel = Panel(link)
    task = asyncio.create_task(link.run(panel))
    await until(lambda: panel.ups)

    async def operate(close, **wanted):
        return await link.operate("S", close=close, **wanted)

    device.operate, device.panel = operate, panel
    try:
        yield device
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@pytest.mark.parametrize(
    ("of", "to_close", "to_open"),
    [
        (replace(command(), inverted=True), [("go", False)], [("go", True)]),
        (command("uint16", close_value=0xAA, open_value=0x55), [("go", 0xAA)], [("go", 0x55)]),
        (command(open_address="trip"), [("go", True)], [("trip", True)]),
        (command("dpi", select="arm"), [("arm", True), ("go", 2)], [("arm", True), ("go", 1)]),
        (command("dpi", select="arm", select_value=None), [("arm", 2), ("go", 2)], [("arm", 1), ("go", 1)]),
        (
            command(open_address="go", select="arm close", open_select="arm open"),
            [("arm close", True), ("go", True)],
            [("arm open", True), ("go", True)],
        ),
    ],
)
async def test_each_direction_is_written_as_the_point_says(of, to_close, to_open):
    async with linked(of) as device:
        outcomes = [(await device.operate(close))[0] for close in (True, False)]

    assert (outcomes, device.writes) == ([Delivery.ACCEPTED] * 2, to_close + to_open)


@pytest.mark.parametrize("outcome", [Delivery.REFUSED, Delivery.UNKNOWN])
async def test_nothing_is_operated_after_a_select_that_was_not_accepted(outcome):
    async with linked(command(select="arm")) as device:
        device.on_write = lambda *_: outcome

        assert (await device.operate(True))[0] is Delivery.REFUSED

    assert device.writes == [("arm", True)]


async def test_a_stop_between_select_and_operate_is_obeyed():
    async with linked(command(select="arm")) as device:
        assert (await device.operate(True, wanted=lambda: not device.writes))[0] is Delivery.WITHDRAWN

    assert device.writes == [("arm", True)]


async def test_the_operate_waits_until_the_device_shows_that_it_is_selected():
    async with linked(command(select="arm", selected="armed")) as device:
        giving = asyncio.create_task(device.operate(True))
        await until(lambda: device.writes)
        assert device.writes == [("arm", True)]
        device.memory["armed"] = True

        assert (await giving)[0] is Delivery.ACCEPTED
        assert await device.operate(False) == (Delivery.REFUSED, "not sent: the device stands selected already")

    assert device.writes == [("arm", True), ("go", True)]


async def test_a_device_that_never_shows_selected_is_not_operated():
    async with linked(command(select="arm", selected="armed"), timeout_s=SHORT_S) as device:
        assert (await device.operate(True))[0] is Delivery.REFUSED

    assert device.writes == [("arm", True)]


async def test_a_pulse_has_ended_before_the_opposite_one_begins():
    async with linked(command(open_address="trip", pulse_s=SHORT_S)) as device:
        await device.operate(True)
        await device.operate(False)
        await until(lambda: len(device.writes) == 4)

    assert device.writes == [("go", True), ("go", False), ("trip", True), ("trip", False)]


async def test_a_pulse_that_loses_its_connection_is_ended_on_the_next_and_never_begun_again():
    async with linked(command(open_address="trip", pulse_s=SHORT_S)) as device:
        device.on_write = lambda _, raw: Delivery.UNKNOWN if raw else None

        assert (await device.operate(True))[0] is Delivery.UNKNOWN
        await until(lambda: device.memory == {"go": False})

    assert (device.writes, device.panel.ups) == ([("go", True), ("go", False)], 2)


async def test_a_pulse_is_ended_when_the_link_is_shut_down():
    async with linked(command(open_address="trip", select="arm", pulse_s=FOR_EVER_S)) as device:
        await device.operate(True)
        assert device.memory == {"arm": True, "go": True}

    assert device.writes[2:] == [("go", False), ("arm", False)]


async def test_no_command_follows_a_pulse_that_cannot_be_ended():
    async with linked(command(open_address="trip", pulse_s=SHORT_S), timeout_s=SHORT_S) as device:
        device.on_write = lambda _, raw: None if raw else Delivery.REFUSED
        await device.operate(True)

        assert (await device.operate(False))[0] is Delivery.REFUSED

    assert ("trip", True) not in device.writes


async def test_an_output_that_somebody_else_holds_is_left_alone():
    async with linked(command(open_address="trip", pulse_s=SHORT_S)) as device:
        device.memory["trip"] = True
        delivery, why = await device.operate(True)

    assert (delivery, device.writes) == (Delivery.REFUSED, [])
    assert "trip is set already" in why


def slow_to_answer(device, is_slow):
    """The write reaches the device, and then waits. Like the libraries, it may swallow a cancellation."""
    wire, write = device.wires[-1], device.wires[-1].write

    async def slow(channel, raw, wanted):
        outcome = await write(channel, raw, wanted)
        if is_slow(raw) and not wire.cut.is_set():
            with suppress(asyncio.CancelledError):
                await wire.cut.wait()
            await asyncio.sleep(SHORT_S)
            return Delivery.UNKNOWN, "cut"
        return outcome

    wire.write = slow


async def test_a_pulse_that_awaits_its_answer_as_the_link_is_shut_down_is_ended():
    async with linked(command(open_address="trip", pulse_s=FOR_EVER_S)) as device:
        slow_to_answer(device, bool)
        giving = asyncio.create_task(device.operate(True))
        await until(lambda: device.writes)

    assert (await giving)[0] is Delivery.UNKNOWN
    assert device.writes == [("go", True), ("go", False)]


async def test_the_last_release_is_repeated_for_a_device_that_is_busy():
    async with linked(command(open_address="trip", pulse_s=FOR_EVER_S)) as device:
        await device.operate(True)
        device.on_write = lambda *_: Delivery.REFUSED if len(device.writes) == 2 else None

    assert device.memory == {"go": False}


async def test_a_lost_connection_takes_no_further_part_in_ending_pulses():
    async with linked(command(open_address="trip", pulse_s=SHORT_S)) as device:
        tasks = len(asyncio.all_tasks())
        slow_to_answer(device, lambda raw: not raw)
        await device.operate(True)
        await until(lambda: len(device.writes) == 2)
        device.wires[0].cut.set()
        await until(lambda: len(device.writes) == 3)

        assert len(asyncio.all_tasks()) == tasks


async def test_a_pulse_that_outlasts_its_link_is_logged_while_the_link_is_down():
    with capture_logs() as logged:
        async with linked(command(open_address="trip", pulse_s=FOR_EVER_S)) as device:
            await device.operate(True)
            device.wires[0].cut.set()
            await until(lambda: device.panel.downs)

            assert [(each["event"], each["address"]) for each in logged] == [("pulse_not_ended", "go")]


async def test_a_command_that_waited_for_its_turn_also_waits_for_the_pulse_before_it():
    async with linked(command(open_address="trip", pulse_s=SHORT_S)) as device:

        async def write_only(channel):
            await asyncio.sleep(0)
            return Sample(channel, None, "cannot be read back")

        device.wires[0].read = write_only
        await asyncio.gather(device.operate(True), device.operate(False))

    assert device.writes == [("go", True), ("go", False), ("trip", True), ("trip", False)]


async def test_an_execute_for_both_directions_waits_until_an_abandoned_selection_has_lapsed():
    async with linked(command(open_address="go", select="arm close", open_select="arm open")) as device:
        await device.operate(True, wanted=lambda: not device.writes)

        assert (await device.operate(False))[0] is Delivery.REFUSED
        device.memory["arm close"] = False
        assert (await device.operate(False))[0] is Delivery.ACCEPTED

    assert device.writes == [("arm close", True), ("arm open", True), ("go", True)]
