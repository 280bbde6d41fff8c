"""What the tables of a site file are made of."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from refeed_optimizer.errors import InputError


def _path(typed: str) -> str:
    if not typed or not typed.isprintable():
        raise InputError('this is no path. Give one relative to this file, with "/" between folders.')
    return typed


Seconds = Annotated[float, Field(gt=0, le=86_400)]
PathText = Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_path)]
Word = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
