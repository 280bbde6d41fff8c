"""The flags that `plan` and `study` share."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Concatenate, Literal

import typer

from refeed_optimizer import Options

_USUAL = Options()


def _options(
    v_min: Annotated[
        float | None, typer.Option(metavar="PU", help="Lowest voltage. Default: the file's own, else 0.9.")
    ] = None,
    v_max: Annotated[
        float | None, typer.Option(metavar="PU", help="Highest voltage. Default: the file's own, else 1.1.")
    ] = None,
    max_loading: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Of the rating; 130 for an emergency. Default: the file's own, else 100."),
    ] = None,
    level: Annotated[str, typer.Option(metavar="K|all", help="How far from the fault switches may move.")] = "1",
    transfer: Annotated[
        Literal["parallel", "drop"], typer.Option(help="How supplied load moves between feeders.")
    ] = _USUAL.transfer,
    meshed: Annotated[bool, typer.Option("--meshed", help="Let loops stay.")] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then the best verified plan so far is given.")
    ] = _USUAL.time_limit_s,
    max_operations: Annotated[
        int | None, typer.Option(metavar="N", help="The most operations of switches that a plan may have.")
    ] = None,
    balance: Annotated[bool, typer.Option("--balance", help="Among equal plans, prefer even loading.")] = False,
    order: Annotated[
        Literal["naive", "two-step", "joint"], typer.Option(help="How the steps are ordered.")
    ] = _USUAL.order,
    model: Annotated[
        Literal["ac", "distflow", "dc"], typer.Option(help="The optimiser's power flow. AC checks every plan.")
    ] = _USUAL.model,
    method: Annotated[
        Literal["auto", "benders", "integrated"], typer.Option(help="With --profiles. auto picks by the size.")
    ] = _USUAL.method,
    islands: Annotated[bool, typer.Option("--islands", help="Let black-start generators form islands.")] = False,
    objective: Annotated[
        Literal["customers", "resilience"],
        typer.Option(help="resilience: critical loads first, on small islands that share their fuel."),
    ] = _USUAL.objective,
    reserve: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of the generator that holds an island: kept free.")
    ] = _USUAL.reserve_pct,
    max_load_step: Annotated[
        float, typer.Option(metavar="PERCENT", help="Of the same: the most that one step may put on it or take off.")
    ] = _USUAL.max_load_step_pct,
) -> Options:
    depth: Any = int(level) if level.isdecimal() else level.casefold()
    return Options(
        v_min_pu=v_min,
        v_max_pu=v_max,
        max_loading_pct=max_loading,
        level=depth,
        transfer=transfer,
        meshed=meshed,
        time_limit_s=time_limit,
        max_operations=max_operations,
        balance=balance,
        order=order,
        model=model,
        method=method,
        islands=islands,
        objective=objective,
        reserve_pct=reserve,
        max_load_step_pct=max_load_step,
    )


def with_plan_options(command: Callable[Concatenate[Options, ...], None]) -> Callable[..., None]:
    """Replaces a command's first parameter by the flags that make it."""
    shared = inspect.signature(_options).parameters
    parameters = [*list(inspect.signature(command).parameters.values())[1:], *shared.values()]

    def run(**given: Any) -> None:
        command(_options(**{name: given.pop(name) for name in shared}), **given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    return run
