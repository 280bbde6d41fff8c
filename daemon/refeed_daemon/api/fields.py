"""What a request may hold, and how its names become ids."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.elements import Element, Generator, Load, Transformer
from refeed_optimizer.network.network import Network, table_of

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Names = Annotated[list[Name], Field(max_length=1000)]


class Strict(BaseModel):
    """A misspelt key or a "no" in quotes must not pass for something else."""

    model_config = ConfigDict(extra="forbid", strict=True)


def number_in(path_part: str) -> int | None:
    return int(path_part) if path_part.isascii() and path_part.isdigit() and len(path_part) < 19 else None


@contextmanager
def naming() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise HTTPException(422, str(error)) from None


def devices_of(network: Network, typed: Iterable[str]) -> tuple[str, ...]:
    """Switches, loads with a breaker of their own, generators that take commands, and tap changers."""
    with naming():
        return tuple(dict.fromkeys(_device(network, name) for name in typed))


def takes_commands(element: Element) -> bool:
    """Of all but switches."""
    if isinstance(element, Generator):
        return bool(element.capability or element.black_start)
    return element.sheddable if isinstance(element, Load) else isinstance(element, Transformer) and bool(element.taps)


def _device(network: Network, typed: str) -> str:
    others = {each.id for each in (*network.loads, *network.generators, *network.branches) if takes_commands(each)}
    try:
        return network.resolve(typed, ["switch"])  # A switch is often named for the load that it feeds.
    except InputError:
        if not others:
            raise
    device = network.resolve(
        typed, ["switch", "load", "sgen", *["trafo"] * any(table_of(each) == "trafo" for each in others)]
    )
    if device not in others:
        raise InputError(
            f"{network.label(device)} has no breaker of its own and takes no set point. Name one that does."
        )
    return device


def ids_of(network: Network, typed: Iterable[str], tables: Sequence[str]) -> tuple[str, ...]:
    with naming():
        return tuple(dict.fromkeys(network.resolve(name, tables) for name in typed))
