"""From a pandapower net in memory to Refeed's network."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from refeed_adapters.networks.pandapower_branches import line, transformer
from refeed_adapters.networks.pandapower_curves import Curves
from refeed_adapters.networks.pandapower_equivalents import with_equivalents
from refeed_adapters.networks.pandapower_geo import bus_coordinates
from refeed_adapters.networks.pandapower_notes import notes
from refeed_adapters.networks.rows import STANDS_FOR, Row, rows
from refeed_optimizer.errors import InputError, raise_all
from refeed_optimizer.network.elements import (
    CREW_OPERATE_S,
    REMOTE_OPERATE_S,
    Bus,
    Capability,
    Generator,
    Load,
    Shunt,
    Source,
    Switch,
    SwitchKind,
)
from refeed_optimizer.network.network import Network

_Element = TypeVar("_Element")

_READ = {"bus", "line", "trafo", "switch", "load", "motor", "sgen", "storage", "shunt", "ext_grid", "gen"}
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}
_SWITCH_KINDS = {"CB": SwitchKind.BREAKER, "DS": SwitchKind.DISCONNECTOR}
_SWITCH_IMPEDANCE = (2 + 1j) / math.sqrt(5)  # pandapower's R/X for a switch.
_USUAL_KVAR_PER_KW = 0.75  # Generating sets are rated at a power factor of 0.8.


def from_pandapower(net: Mapping[str, Any]) -> Network:
    """Read a pandapower net, leaving it unchanged. Raises InputError, which names all that Refeed cannot represent."""
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise InputError("This is not a pandapower net. Pass one, or read a file with read_network().")
    problems: list[str] = []
    net, unsolved = with_equivalents(net, problems)
    table = partial(rows, net, problems=problems)
    curves = Curves(net, problems)
    _refuse_other_equipment(net, problems)
    buses = tuple(map(_bus, table("bus")))
    bus_kv = {bus.id: bus.vn_kv for bus in buses}
    frequency_hz = _frequency_hz(net)
    lines = _computed(table("line"), lambda row: line(row, frequency_hz))
    branches = (*lines, *_computed(table("trafo"), lambda row: transformer(row, bus_kv, curves)))
    # These are left only on three-winding transformers that are out of service.
    switches = tuple(_switch(row) for row in table("switch") if row.text("et") != "t3")
    loads = (*map(_load, table("load")), *_computed(table("motor"), _motor))
    generators = (*_computed(table("sgen"), _generator), *map(_store, table("storage")))
    shunts = tuple(_computed(table("shunt"), lambda row: _shunt(row, bus_kv, curves)))
    sources = (*map(_source, table("ext_grid")), *map(_source, table("gen")))
    raise_all([*dict.fromkeys(problems), *_rival_sources(sources)])
    network = Network(
        buses=buses,
        branches=branches,
        switches=switches,
        loads=loads,
        generators=generators,
        shunts=shunts,
        sources=sources,
        notes=tuple(notes(net, branches)),
        coordinates=bus_coordinates(net),
        aliases=_aliases(net),
    )
    raise_all(unsolved)  # Last, as any other fault may be its cause.
    return network


def _computed(found: Iterator[Row], make: Callable[[Row], _Element]) -> Iterator[_Element]:
    for row in found:
        try:
            yield make(row)
        except ArithmeticError:
            row.refuse("its figures are too large or too small to compute with. Check them, and their units.")


def _rival_sources(sources: Iterable[Source]) -> Iterator[str]:
    first_at: dict[str, Source] = {}
    for source in sources:
        if source.in_service and (first := first_at.setdefault(source.bus, source)).voltage_pu != source.voltage_pu:
            yield (
                f"{Network.place(source)}, vm_pu: {Network.place(first)} holds {source.bus} at "
                f"{first.voltage_pu} pu. Give both the same voltage, or take one out of service."
            )


def _aliases(net: Mapping[str, Any]) -> dict[str, str]:
    """The first part of an equivalent answers to the id of the whole."""
    found: dict[str, str] = {}
    for table in ("bus", "line", "trafo", "load", "sgen", "shunt"):
        if STANDS_FOR in getattr(net.get(table), "columns", ()):
            for index, whole in net[table][STANDS_FOR].dropna().items():
                if str(whole).partition(":")[0] not in _READ - {"gen"}:
                    found.setdefault(str(whole), f"{table}:{index}")
    return found


def _refuse_other_equipment(net: Mapping[str, Any], problems: list[str]) -> None:
    """Any table of things that stand on a bus is equipment, also one that a later pandapower adds."""
    for name, frame in net.items():
        columns = [str(column) for column in getattr(frame, "columns", ())]
        if name in _READ or "in_service" not in columns or not any("bus" in column for column in columns):
            continue
        for row in rows(net, name, problems):
            if row.in_service:
                row.refuse(
                    f"Refeed cannot represent a {name}. Replace it with loads or sgens, or take it out of service."
                )


def _frequency_hz(net: Mapping[str, Any]) -> float:
    given = net.get("f_hz", 50)
    with suppress(TypeError, ValueError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise InputError(f"f_hz cannot be {given!r}. Give the network's frequency, such as 50.")


def _bus(row: Row) -> Bus:
    # pandapower fills these columns with 0 and 2 where no limit was given.
    v_min_pu, v_max_pu = row.optional("min_vm_pu", least=0), row.optional("max_vm_pu", above=0)
    return Bus(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        vn_kv=row.number("vn_kv", above=0),
        v_min_pu=v_min_pu or None,
        v_max_pu=None if v_max_pu == 2 else v_max_pu,
    )


def _switch(row: Row) -> Switch:
    table = _SWITCHED_TABLES.get(row.text("et"))
    if table is None:
        row.refuse(f'"{row.text("et")}" is no kind of element. Write b (bus), l (line), t or t3 (transformer).', "et")
    remote = row.flag("remote", default=True)
    return Switch(
        id=row.id,
        name=row.name,
        bus=row.bus(),
        element=f"{table}:{row.whole('element')}",
        kind=_SWITCH_KINDS.get(row.text("type").upper(), SwitchKind.LOAD_BREAK),
        closed=row.flag("closed"),
        remote=remote,
        operate_s=row.number("operate_s", REMOTE_OPERATE_S if remote else CREW_OPERATE_S, above=0),
        series_ohm=row.number("z_ohm", 0, least=0) * _SWITCH_IMPEDANCE if table == "bus" else 0j,
    )


def _power_kva(row: Row) -> complex:
    return complex(row.number("p_mw"), row.number("q_mvar", 0)) * 1000 * row.number("scaling", 1)


def _load(row: Row, power_kva: complex | None = None) -> Load:
    power = _power_kva(row) if power_kva is None else power_kva

    def share_kva(kind: str) -> complex:
        p_pct, q_pct = (row.number(f"const_{kind}_{part}_percent", 0, least=0) for part in "pq")
        return complex(power.real * p_pct, power.imag * q_pct) / 100

    for part in "pq":
        if sum(row.number(f"const_{kind}_{part}_percent", 0, least=0) for kind in "zi") > 100:
            row.refuse(f"with const_i_{part}_percent it exceeds 100. Correct one.", f"const_z_{part}_percent")
    return Load(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=row.bus(),
        p_kw=power.real,
        q_kvar=power.imag,
        customers=row.whole("customers") if row.text("customers") else None,
        priority=row.number("priority", 1, least=0),
        sheddable=row.flag("sheddable", default=False),
        profile=row.text("profile"),
        constant_current_kva=share_kva("i"),
        constant_impedance_kva=share_kva("z"),
        min_p_kw=max((row.limit("min_p_mw") or 0) * 1000, 0) if row.flag("controllable", default=False) else None,
    )


def _motor(row: Row) -> Load:
    shaft_kw = row.number("pn_mech_mw") * 1000 * row.number("loading_percent", 100) / 100 * row.number("scaling", 1)
    p_kw = shaft_kw * 100 / row.number("efficiency_percent", 100, above=0)
    return _load(row, complex(p_kw, p_kw * math.tan(math.acos(min(row.number("cos_phi", above=0), 1)))))


def _generator(row: Row) -> Generator:
    unit = _uncontrolled(row, _power_kva(row))
    availability = row.share("availability")
    unit = replace(
        unit,
        black_start=_black_start(row, unit) if row.flag("black_start", default=False) else None,
        availability=1.0 if availability is None else availability,
        reserve_kwh=row.limit("reserve_kwh", least=0),
    )
    if not row.flag("controllable", default=False):
        return unit
    return replace(unit, dispatchable=True, capability=_capability(row, unit))


def _store(row: Row) -> Generator:
    return _uncontrolled(row, -_power_kva(row))


def _uncontrolled(row: Row, power_kva: complex) -> Generator:
    return Generator(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=row.bus(),
        p_kw=power_kva.real,
        q_kvar=power_kva.imag,
        profile=row.text("profile"),
    )


def _black_start(row: Row, unit: Generator) -> Capability | None:
    """Whatever holds an island gives the reactive power that it takes, so an empty limit cannot mean none."""
    plain = _capability(row, unit)
    if plain and plain.max_p_kw > 0:
        return _capability(row, unit, spare_kvar=plain.max_p_kw * _USUAL_KVAR_PER_KW)
    if row.in_service:
        row.refuse("its limits allow no output. Give it max_p_mw or sn_mva, or write False.", "black_start")
    return None


def _capability(row: Row, unit: Generator, spare_kvar: float = 0.0) -> Capability | None:
    """A limit that is not given is the rating, or else goes no further than the saved output. None if nothing fits."""

    def kilo(column: str, default: float) -> float:
        mega = row.limit(column)
        return default if mega is None else round(mega * 1000, 6)

    rated_kva = kilo("sn_mva", 0.0)
    capability = Capability(
        min_p_kw=kilo("min_p_mw", 0.0),
        max_p_kw=kilo("max_p_mw", rated_kva or max(unit.p_kw, 0.0)),
        min_q_kvar=kilo("min_q_mvar", -rated_kva or min(unit.q_kvar, 0.0 - spare_kvar)),
        max_q_kvar=kilo("max_q_mvar", rated_kva or max(unit.q_kvar, spare_kvar)),
        rated_kva=rated_kva or None,
    )
    return capability if capability.allows(capability.least_kva) else None


def _shunt(row: Row, bus_kv: Mapping[str, float], curves: Curves) -> Shunt:
    point = curves.at_step(row)
    bus = row.bus()
    vn_kv = bus_kv.get(bus, 1.0)
    factor = 1000 * (1 if point else row.number("step", 1)) * (vn_kv / row.number("vn_kv", vn_kv, above=0)) ** 2
    return Shunt(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=bus,
        p_kw=(point or row).number("p_mw", 0) * factor,
        q_kvar=(point or row).number("q_mvar") * factor,
    )


def _source(row: Row) -> Source:
    return Source(
        id=row.id,
        name=row.name,
        in_service=row.in_service,
        bus=row.bus(),
        voltage_pu=row.number("vm_pu", above=0),
        angle_deg=row.number("va_degree", 0),
    )
