"""A net as pandapower's power flow needs it. That fails on much which changes no flow, and which Refeed accepts."""

import copy
from typing import Any

from refeed_adapters.networks.pandapower_columns import CURVES, TABLES, empty_net, with_types

LEAST_X_PU = 3e-7  # On 1 MVA. With less, rounding keeps pandapower from converging, and it divides by 0.
_LEAST_KM = 1e-6
_REPLACED = ("trafo3w", "impedance", "ward", "xward", "asymmetric_load", "asymmetric_sgen")


def solvable(net: Any) -> Any:
    """A copy with the same flow, of a net whose three-winding transformers in service have been replaced."""
    typed, solved = with_types(net, forgiving=True), empty_net()
    for name in (*TABLES, *CURVES, "sn_mva", "f_hz"):
        if name in typed:
            solved[name] = copy.deepcopy(typed[name])
    for name in _REPLACED:
        if len(frame := solved[name]):
            solved[name] = frame[frame.in_service].copy()
    solved["switch"] = solved.switch[solved.switch.et != "t3"].copy()
    if len(solved.line):
        _give_lines_reactance(solved.line, solved.line.from_bus.map(solved.bus.vn_kv))
    if len(solved.trafo):
        _give_transformers_reactance(solved.trafo)
        _settle_phase_shifters(solved.trafo)
    return solved


def _give_lines_reactance(lines: Any, vn_kv: Any) -> None:
    lines["length_km"] = lines.length_km.clip(lower=_LEAST_KM)
    least_ohm_per_km = LEAST_X_PU * vn_kv**2 * lines.parallel / lines.length_km
    lines["x_ohm_per_km"] = lines.x_ohm_per_km.mask(lines.x_ohm_per_km.abs() < least_ohm_per_km, least_ohm_per_km)


def _give_transformers_reactance(units: Any) -> None:
    least_percent = (units.vkr_percent**2 + (100 * LEAST_X_PU * units.sn_mva) ** 2) ** 0.5
    units["vk_percent"] = units.vk_percent.mask(units.vk_percent.abs() < least_percent, least_percent)


def _settle_phase_shifters(units: Any) -> None:
    """Where an ideal one has its step both as an angle and in percent, the angle holds."""
    for tap in ("tap", "tap2"):
        kind, degree, percent = (f"{tap}_{column}" for column in ("changer_type", "step_degree", "step_percent"))
        if {kind, degree, percent} <= set(units):
            units[percent] = units[percent].mask((units[kind] == "Ideal") & (units[degree].fillna(0) != 0), 0.0)
