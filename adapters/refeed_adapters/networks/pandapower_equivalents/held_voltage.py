"""Generators and extended wards that control voltage, held at what they give in the normal state."""

import math
import warnings
from typing import Any

from refeed_adapters.networks.pandapower_equivalents.draft import Draft
from refeed_adapters.networks.pandapower_equivalents.passive import add_wards, carried
from refeed_adapters.networks.pandapower_solvable import solvable
from refeed_adapters.networks.rows import Row
from refeed_optimizer.network.network import abridged

_HIGHEST_BUS = 50_000_000  # pandapower makes arrays as long as the highest index.
_MOST_ITERATIONS = 30
_DIGITS = 6  # To one var. A journal knows its network by a hash, which the solver's last digits must not change.


def hold_reactive_power(draft: Draft) -> list[str]:
    """Returns why the normal state has no solution, if it has none."""
    machines = [row for row in draft.rows("gen") if not row.flag("slack", default=False)]
    wards = draft.rows("xward")
    if not (machines or wards):
        return []
    for row in (*machines, *wards):
        draft.bus(row)
        row.number("vm_pu", above=0)
    for row in wards:
        if not complex(row.number("r_ohm"), row.number("x_ohm")):
            row.refuse("its source has no impedance. Give it one, or make it a ward and a gen.", "x_ohm")
    names = abridged((row.name or row.id for row in (*machines, *wards)), 3)
    solved, cause = _normal_state(draft.net())
    add_wards(draft, "xward")
    for row in wards:
        given_mva = _given_by_ward(solved, row)
        draft.add("sgen", row, "source", bus=row.whole("bus"), p_mw=given_mva.real, q_mvar=given_mva.imag)
    beyond = [row.name or row.id for row in draft.take("gen", machines) if not _add_machine(draft, solved, row)]
    draft.notes.append(f"The voltage control of {names} is not run: reactive power stays as in the normal state.")
    if beyond:
        draft.notes.append(f"To hold its voltage, {abridged(beyond, 3)} goes beyond its reactive limits. Check vm_pu.")
    if solved is not None:
        return []
    return [f"The reactive power of {names} is not known, as {cause}. Correct that, or give each as an sgen."]


def _add_machine(draft: Draft, solved: Any, row: Row) -> bool:
    """Returns whether it is within its limits."""
    q_mvar = _rounded(solved.res_gen.at[row.index, "q_mvar"]) if solved is not None else 0.0
    p_mw = row.number("p_mw") * row.number("scaling", 1)
    draft.add("sgen", row, bus=row.whole("bus"), p_mw=p_mw, q_mvar=q_mvar, **carried(row, "profile"))
    least, most = row.limit("min_q_mvar"), row.limit("max_q_mvar")
    margin = 10**-_DIGITS
    return (least is None or q_mvar >= least - margin) and (most is None or q_mvar <= most + margin)


def _given_by_ward(solved: Any, row: Row) -> complex:
    """By its inner source alone."""
    if solved is None:
        return 0j
    result = solved.res_xward.loc[row.index]
    fixed_mva = complex(row.number("ps_mw"), row.number("qs_mvar"))
    shunt_mva = complex(row.number("pz_mw"), row.number("qz_mvar")) * solved.res_bus.vm_pu[row.whole("bus")] ** 2
    given_mva = fixed_mva + shunt_mva - complex(result.p_mw, result.q_mvar)
    return complex(_rounded(given_mva.real), _rounded(given_mva.imag))


def _rounded(power: float) -> float:
    """pandapower gives no figure on a dead bus."""
    return round(float(power), _DIGITS) + 0.0 if math.isfinite(power) else 0.0


def _normal_state(net: Any) -> tuple[Any, str]:
    """The solved net, or None and the cause."""
    import pandapower  # It takes seconds, so only when needed.

    try:
        solved = solvable(net)
        if solved.bus.index.max() > _HIGHEST_BUS:
            return None, f"pandapower cannot solve a network with bus indices above {_HIGHEST_BUS:,}"
        limited = net.get("user_pf_options", {}).get("enforce_q_lims") is True
        with warnings.catch_warnings(action="ignore"):
            pandapower.runpp(solved, numba=False, max_iteration=_MOST_ITERATIONS, enforce_q_lims=limited)
    except pandapower.LoadflowNotConverged:
        return None, "the power flow of the normal state has no solution"
    except Exception as error:  # It fails in every way that its own code can.
        return None, f"pandapower cannot solve the normal state ({' '.join(str(error).split())[:200]})"
    return solved, ""
