"""Equipment that Refeed has no element for, rewritten into buses, lines, transformers, loads, sgens and shunts.

The planner and the simulated field both work on the result, so they agree on its ids.
"""

from typing import Any

from refeed_adapters.networks.pandapower_columns import with_types
from refeed_adapters.networks.pandapower_equivalents.draft import Draft
from refeed_adapters.networks.pandapower_equivalents.held_voltage import hold_reactive_power
from refeed_adapters.networks.pandapower_equivalents.passive import add_balanced, add_impedances, add_wards
from refeed_adapters.networks.pandapower_equivalents.star import add_stars
from refeed_optimizer.errors import raise_all


def plain_net(net: Any) -> Any:
    """A net that pandapower can solve, with the elements that `from_pandapower` gives. The caller's is unchanged."""
    problems: list[str] = []
    plain, unsolved = with_equivalents(net, problems)
    raise_all(dict.fromkeys(problems or unsolved))
    return with_types(plain)


def with_equivalents(net: Any, problems: list[str]) -> tuple[Any, list[str]]:
    """The rewritten net, and why its normal state could not be solved, if that was needed and failed."""
    draft = Draft(net, problems)
    add_stars(draft)
    add_impedances(draft)
    add_wards(draft, "ward")
    add_balanced(draft)
    unsolved = hold_reactive_power(draft)
    return draft.net(), unsolved
