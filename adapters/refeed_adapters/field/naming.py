"""Which device a name means."""

from collections.abc import Sequence
from contextlib import suppress

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network


def resolve(network: Network, typed: str, tables: Sequence[str]) -> str:
    """A switch is often named for the load that it feeds. Where either would fit, the name means the switch."""
    if "switch" in tables and "load" in tables:
        with suppress(InputError):
            return network.resolve(typed, ["switch"])
    return network.resolve(typed, tables)
