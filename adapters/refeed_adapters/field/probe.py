"""Reads a link's points once. Nothing here can write."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from refeed_adapters.field.channels import GOOD, Sample
from refeed_adapters.field.connection import Connection, Connector, describe
from refeed_adapters.field.points import WRITTEN, Point, Value
from refeed_adapters.field.readout import Readout
from refeed_adapters.field.recipes import recipe_of, written_channels

# OPC UA tells a node that is not there from one that cannot be read. Modbus has one answer for both.
_NO_SUCH_NODE = ("BadNodeIdUnknown", "BadNodeIdInvalid", "the server has no namespace")


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    point: Point
    quality: str
    value: Value = None
    raws: tuple[object, ...] = ()
    age_s: float | None = None  # Since the device stamped it. None if it gives no time.
    is_sound: bool = False


async def probe_link(connector: Connector, points: Sequence[Point]) -> tuple[list[Finding], str | None]:
    """A finding for each point, in their order, and why the link is down if it is."""
    read = [point for point in points if point.signal not in WRITTEN]
    readout, connection = Readout(read), connector()
    try:
        found, since = readout.first(await connection.open(readout.channels))
        now_s = time.time()
        latest = {(reading.element, reading.signal): reading for reading in (*found, *since)}
        findings = []
        for point in points:
            if reading := latest.get((point.element, point.signal)):
                age_s = None if reading.source_s is None or point.momentary else now_s - reading.source_s
                findings.append(_of_reading(point, reading.value, readout.samples_of(point), age_s))
            else:
                findings.append(await _of_output(connection, point))
        if any(None in finding.raws for finding in findings if finding.point.signal in WRITTEN):
            await connection.changes()  # Raises if it was the link that failed, and not the output.
    except Exception as error:  # What a device sends can make the libraries fail in any way.
        return [Finding(point=point, quality="link down") for point in points], f"{connection.url}: {describe(error)}"
    finally:
        await connection.close()
    return findings, None


def _of_reading(point: Point, value: Value, samples: Sequence[Sample | None], age_s: float | None) -> Finding:
    raws = tuple(sample.raw if sample else None for sample in samples)
    quality = next((s.quality if s else "no value came" for s in samples if not s or s.quality != GOOD), GOOD)
    if quality == GOOD and point.momentary:
        return Finding(point=point, quality="listening for its event", is_sound=True)
    if quality == GOOD and value is None:
        quality = _misfit(point, raws)
    return Finding(point=point, quality=quality, value=value, raws=raws, age_s=age_s, is_sound=value is not None)


def _misfit(point: Point, raws: Sequence[object]) -> str:
    if point.open_address:
        return "the contacts disagree"
    return "no reading" if raws[0] in point.no_reading else f"not a valid {point.type}"


async def _of_output(connection: Connection, point: Point) -> Finding:
    """Many outputs cannot be read back, so that alone is no fault."""
    read = {channel: await connection.read(channel) for channel in written_channels(point)}
    samples = [read[channel] for channel in point.channels]
    raws = tuple(sample.raw for sample in samples)
    for channel, sample in read.items():
        where = "" if channel in point.channels else f" on {channel.address}"
        if sample.quality.startswith(_NO_SUCH_NODE):
            return Finding(point=point, quality=f"{sample.quality}{where}", raws=raws)
        if point.control.pulse_s and sample.raw:
            return Finding(point=point, quality=f"a pulse is standing{where}", raws=raws)
    if selected := recipe_of(point, close=False).selected:
        feedback = await connection.read(selected)
        if feedback.raw != 0:
            why = "stands selected" if feedback.raw else f"selected: {feedback.quality}"
            return Finding(point=point, quality=why, raws=raws)
    refusal = next((sample.quality for sample in samples if sample.quality != GOOD), None)
    quality = f"output, not read back: {refusal}" if refusal else "output"
    return Finding(point=point, quality=quality, raws=raws, is_sound=True)
