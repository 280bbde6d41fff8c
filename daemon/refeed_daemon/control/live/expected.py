"""The network with the loads and outputs that are expected now, so that its meters are shared out by those."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from refeed_daemon.control.live.switching import Switching
from refeed_optimizer.network.elements import Branch, Generator, Load, Transformer
from refeed_optimizer.network.network import Network

_LEAST_SHARE = 0.1  # A load that is forecast at nothing may draw all the same, and a meter must be able to show it.


def shares_of(then: Switching, expected: Mapping[str, float]) -> dict[str, float]:
    """By load and generator: the multiple of the file's figure that it has in `as_expected`."""
    is_load = {load.id for load in then.network.loads} if expected else set()
    shares = {each: max(multiple, _LEAST_SHARE) if each in is_load else multiple for each, multiple in expected.items()}
    return shares | dict.fromkeys(sorted(then.off), 0.0)


def as_expected(then: Switching, shares: Mapping[str, float]) -> Network:
    if not (shares or then.set_kva or then.taps_off_file):
        return then.network
    return _scaled(then.network, tuple(shares.items()), tuple(then.set_kva.items()), tuple(then.taps_off_file.items()))


@lru_cache(maxsize=4)
def _scaled(
    network: Network,
    shares: tuple[tuple[str, float], ...],
    set_points: tuple[tuple[str, complex], ...],
    taps: tuple[tuple[str, int], ...],
) -> Network:
    share_of, set_kva, position = dict(shares), dict(set_points), dict(taps)

    def drawing(load: Load) -> Load:
        share = share_of.get(load.id, 1.0)
        return replace(
            load,
            p_kw=load.p_kw * share,
            q_kvar=load.q_kvar * share,
            constant_current_kva=load.constant_current_kva * share,
            constant_impedance_kva=load.constant_impedance_kva * share,
        )

    def giving(unit: Generator) -> Generator:
        kva = set_kva.get(unit.id, complex(unit.p_kw, unit.q_kvar) * share_of.get(unit.id, 1.0))
        return replace(unit, p_kw=kva.real, q_kvar=kva.imag)

    def tapped(branch: Branch) -> Branch:
        if not (branch.id in position and isinstance(branch, Transformer) and (tap := branch.tap(position[branch.id]))):
            return branch
        return replace(branch, ratio_pu=tap.ratio_pu, shift_deg=tap.shift_deg, series_ohm=tap.series_ohm)

    loads, generators = tuple(map(drawing, network.loads)), tuple(map(giving, network.generators))
    return replace(network, loads=loads, generators=generators, branches=tuple(map(tapped, network.branches)))


def carried(measured: float, expected_then: float, expected_later: float) -> float:
    """A load's multiple at another time. One above its forecast stays above it, and one below is not counted on."""
    if expected_later == expected_then:
        return measured
    if measured <= expected_then:
        return expected_later
    # A forecast near nothing would make any excess a huge ratio, so what is beyond double is added instead.
    in_proportion = min(measured, 2 * expected_then)
    return expected_later * (in_proportion / expected_then if expected_then else 1.0) + measured - in_proportion
