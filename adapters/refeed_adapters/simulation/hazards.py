"""The harm that moving a switch or starting a generator does, judged from the conductors alone.

`formed` holds the buses at which a generator holds an island's voltage.
"""

from collections.abc import Collection, Iterator

from refeed_adapters.simulation.conductors import Conductors

_IN_PHASE_DEGREE = 1e-6

Hazard = tuple[str, str]
"""Its kind, and what is harmed: the fault, the earth, the source, the switch or the generator."""


def hazards_of_opening(
    conductors: Conductors, switch: str, cut: frozenset[str], formed: Collection[str]
) -> Iterator[Hazard]:
    if switch not in conductors.disconnectors:
        return
    when_open, when_closed = conductors.live_with(cut | {switch}, formed), conductors.live_with(cut - {switch}, formed)
    behind = (when_closed - when_open) & conductors.faultable
    if _has_voltage_on_both_sides(conductors, switch, when_open) or not behind <= conductors.bare_busbars:
        yield "disconnector_under_load", switch


def hazards_of_closing(
    conductors: Conductors,
    switch: str,
    cut: frozenset[str],
    formed: Collection[str],
    faults: Collection[str],
    earths: Collection[str],
) -> Iterator[Hazard]:
    before = conductors.live_with(cut, formed)
    energised = conductors.live_with(cut - {switch}, formed) - before
    yield from hazards_of_energising(conductors, energised, cut, faults, earths)
    yield from hazards_of_opening(conductors, switch, cut, formed)  # It makes what it would break.
    if not _has_voltage_on_both_sides(conductors, switch, before):
        return
    islands = (conductors.island(bus, cut) for bus in formed)
    if any((conductors.near_side[switch] in each) != (conductors.far_side[switch] in each) for each in islands):
        yield "out_of_sync", switch
    elif conductors.shift_across_degree(switch, before, formed) > _IN_PHASE_DEGREE:
        yield "out_of_phase", switch


def hazards_of_energising(
    conductors: Conductors,
    energised: frozenset[str],
    cut: frozenset[str],
    faults: Collection[str],
    earths: Collection[str],
) -> Iterator[Hazard]:
    yield from (("fed_fault", fault) for fault in faults if fault in energised)
    yield from (("fed_earth", earth) for earth in earths if earth in energised)
    for source, bus in conductors.sources.items():
        if source in cut and bus in energised:
            yield "backfed_source", source


def _has_voltage_on_both_sides(conductors: Conductors, switch: str, live: frozenset[str]) -> bool:
    return conductors.near_side[switch] in live and conductors.far_side[switch] in live
