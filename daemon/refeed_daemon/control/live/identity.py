"""Ids are row numbers, so a new network file can give one to another element. These tell if it has."""

import hashlib
from collections.abc import Collection

from refeed_optimizer.network.elements import Generator, Load
from refeed_optimizer.network.network import Network, id_order
from refeed_optimizer.topology.wiring import wiring_of


def identity_of(element: str, network: Network) -> str:
    """Its name, and what it is joined to if the name alone would not tell."""
    name, wiring = network.elements[element].name, wiring_of(network)
    if network.label(element) == name:
        return name
    beside = wiring.ends.get(element) or [far for far, _ in wiring.joints.get(element, ())]
    if isinstance(attached := network.elements[element], Load | Generator):
        beside = [attached.bus]
    return f"{name} at {', '.join(sorted(map(network.label, beside)))}".strip()


def digest_of(area: Collection[str], network: Network) -> str:
    """Of some nodes, and the switches in and around them."""
    elements = sorted((*area, *wiring_of(network).switches_at(area)), key=id_order)
    return hashlib.sha256(ascii([(e, identity_of(e, network)) for e in elements]).encode()).hexdigest()[:16]
