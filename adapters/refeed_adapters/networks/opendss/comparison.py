"""Holds the equivalent against the model, so that what it has missed does not pass in silence."""

from collections.abc import Iterator

from refeed_adapters.networks.opendss.equivalent import Equivalent
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.three_phase import ThreePhase
from refeed_adapters.networks.pandapower_net import from_pandapower
from refeed_optimizer.errors import InputError
from refeed_optimizer.network.demand import Demand
from refeed_optimizer.network.phases import Moment
from refeed_optimizer.powerflow.circuit import Circuit
from refeed_optimizer.topology.wiring import wiring_of

_NOTABLE_PU = 0.05  # Unbalance alone puts a lateral up to about 0.04 pu from the balanced figure.


def compared(equivalent: Equivalent, phases: ThreePhase, script: Script) -> Iterator[str]:
    try:
        network = from_pandapower(equivalent.net)
    except InputError as error:
        raise InputError(f"{script.master} has no balanced equivalent: {error}") from None
    wiring = wiring_of(network)
    circuit = Circuit(network, wiring.normally_live, frozenset(), Demand())
    balanced = circuit.solve(circuit.connections(wiring.normally_closed), circuit.demand(frozenset()))
    own = phases.solve(Moment(closed=wiring.normally_closed))
    if not (balanced and own):
        raise InputError(
            f"{script.master}: its power flow has no solution once the loads keep their power at any voltage. "
            "Check its loads, impedances and units."
        )
    gaps = {}
    for bus, lowest_pu in own.lowest_pu.items():
        if bus in circuit.bus_row:
            voltage_pu = float(balanced.voltage_pu[circuit.bus_row[bus]])
            gaps[bus] = max(lowest_pu - voltage_pu, voltage_pu - own.highest_pu[bus])
    if gaps and gaps[worst := max(gaps, key=gaps.__getitem__)] > _NOTABLE_PU:
        yield (
            f"The balanced equivalent is {gaps[worst]:.2f} pu from OpenDSS's own voltage at {network.label(worst)}, "
            "so plans may restore less than they could."
        )
