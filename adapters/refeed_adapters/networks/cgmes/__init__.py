"""CGMES 2.4.15 and 3.0, through pandapower's converter: a zip, a folder of profiles, or one file of a set."""

from pathlib import Path

from refeed_adapters.networks.cgmes.equipment import restated
from refeed_adapters.networks.cgmes.places import place_buses
from refeed_adapters.networks.cgmes.profiles import load
from refeed_adapters.networks.cgmes.wiring import wiring_of
from refeed_adapters.networks.imported import Imported
from refeed_optimizer.errors import InputError


def read(path: Path) -> Imported:
    """Raises InputError."""
    model = load(path)
    wiring = wiring_of(model)
    equipment = restated(model, wiring)
    if not equipment.kinds:
        raise InputError(f"{path}: the EQ profile holds no equipment. Export the model again.")
    from refeed_adapters.networks.cgmes import finishing
    from refeed_adapters.networks.cgmes.conversion import converted

    net = converted(path, model, wiring, equipment)
    finishing.name_elements(net, model, wiring)
    finishing.settle_branches(net, model, wiring, equipment)
    finishing.settle_voltage_limits(net, model, wiring)
    place_buses(net, model, wiring)
    finishing.settle_switches(net, model, equipment)
    finishing.settle_sources(path, net, model, wiring)
    return Imported(net, tuple(model.notes))
