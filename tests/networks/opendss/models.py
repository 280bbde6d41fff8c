"""A made-up 12.47 kV system: two feeders of 1,000 kW from one bus, with a place for a tie between their ends."""

import importlib.util

import pytest

from refeed_adapters.networks.opendss import read
from refeed_optimizer.network.phases import Moment

needs_engine = pytest.mark.skipif(not importlib.util.find_spec("dss"), reason="The extra `opendss` is not installed.")

FEEDERS = """\
Clear
New Circuit.town basekv=12.47 bus1=Sub pu=1.02 r1=0 x1=0.0001 r0=0 x0=0.0001
New Linecode.main nphases=3 r1=0.3 x1=0.6 r0=0.7 x0=1.8 c1=0 c0=0 units=km normamps=300
New Line.HeadA bus1=Sub bus2=A0 switch=yes
New Line.A1 bus1=A0 bus2=A1 linecode=main length=2 units=km
New Line.MidA bus1=A1 bus2=A2 switch=yes
New Line.A2 bus1=A2 bus2=A3 linecode=main length=2 units=km
New Line.HeadB bus1=Sub bus2=B0 switch=yes
New Line.B1 bus1=B0 bus2=B1 linecode=main length=2 units=km
New Load.Near bus1=A1 kv=12.47 kw=400 kvar=100
New Load.Far bus1=A3 kv=12.47 kw=600 kvar=200
New Load.Other bus1=B1 kv=12.47 kw=1000 kvar=300
"""
TIE = "New Line.Tie bus1=A3 bus2=B1 switch=yes\n"
TOWN = FEEDERS + TIE + "Open Line.Tie\n"


def imported(folder, text):
    (folder / "master.dss").write_text(text)
    return read(folder / "master.dss")


def element(network, name, *tables):
    return network.elements[network.resolve(name, tables)]


def solved(network, opened=(), closed=(), **changes):
    """In three phases, with the named switches moved."""
    now = {switch.id for switch in network.switches if switch.closed}
    now = now - {network.resolve(name) for name in opened} | {network.resolve(name) for name in closed}
    return network.phases.solve(Moment(closed=frozenset(now), **changes))
