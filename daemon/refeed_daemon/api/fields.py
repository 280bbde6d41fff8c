"""What a request may hold, and how its names become ids."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from refeed_optimizer.errors import InputError
from refeed_optimizer.network.network import Network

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


def ids_of(network: Network, typed: Iterable[str], tables: Sequence[str]) -> tuple[str, ...]:
    with naming():
        return tuple(dict.fromkeys(network.resolve(name, tables) for name in typed))
