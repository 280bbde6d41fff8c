"""The steps that fall due as each later period begins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.operations import Operation, SetPoint
from refeed_optimizer.planning.periods.fitting import Fit
from refeed_optimizer.planning.periods.horizon import Unit
from refeed_optimizer.planning.periods.ramp import Ramp
from refeed_optimizer.planning.periods.subproblem import Subproblem


def later_operations(
    parts: Sequence[tuple[Subproblem, Fit]], first: Sequence[Operation], period_count: int, clock: Clock
) -> list[list[Operation]] | None:
    """For each period after the one whose operations are `first`. None if no way to some set points is found."""
    operations = [list(first)]
    ordered: set[str] = set()
    for period in range(1, period_count):
        ordered.update(operation.generator for operation in operations[-1] if isinstance(operation, SetPoint))
        operations.append([])
        for part, fit in parts:
            is_set = np.array([unit.generator.id in ordered for unit in part.units], bool)
            standing_kva = np.where(is_set, fit.power_kva[period - 1], part.fitting.idle_kva[period])
            ramp = Ramp(part.loads, fit.on[period - 1], standing_kva, clock)
            case = part.fitting.cases[period][0]
            if case.excess(ramp.on, standing_kva):
                case = replace(case, limits=case.cluster.tolerating(case.drawn(ramp.on, standing_kva), case.limits))
            units = [Unit(unit.generator, unit.idle_kva[period:][:1], unit.ranges[period:][:1]) for unit in part.units]
            if not ramp.reach(case, units, fit.on[period], fit.power_kva[period]):
                return None
            operations[-1] += ramp.operations
    return operations[1:]
