"""What a step does to its device. A step is in the form of `Plan.to_dict`."""

from refeed_daemon.cli.timetable import Fields, set_point
from refeed_optimizer.network.network import table_of


def moves_load_breaker(step: Fields) -> bool:
    """An elastic load is set, and keeps its supply."""
    return table_of(step["device"]) == "load" and step["action"] != "set"


def setting(step: Fields) -> str:
    """What follows the device's name, with the space before it."""
    if step["action"] == "set":
        return f" to {set_point(step['p_kw'], step['q_kvar'])}"
    if step["action"] == "tap":
        return f" to position {step['position']}"
    if step["action"] == "start" and step.get("voltage_pu") is not None:
        return f" at {step['voltage_pu']:.3f} pu"
    return ""
