"""Which device a name means."""

from collections.abc import Sequence
from contextlib import suppress

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network


def resolve(network: Network, typed: str, tables: Sequence[str], last: Sequence[str] = ()) -> str:
    """A switch is often named for the load that it feeds. Where either would fit, the name means the switch.

    It means an element of the `last` tables only if it names nothing in the others.
    """
    if "switch" in tables and "load" in tables:
        with suppress(InputError):
            return network.resolve(typed, ["switch"])
    if last:
        with suppress(InputError):
            return network.resolve(typed, tables)
    return network.resolve(typed, [*tables, *last])
