"""The steps that fall due as each later period begins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refeed_optimizer.planning.clock import Clock
from refeed_optimizer.planning.operations import Operation
from refeed_optimizer.planning.periods.fitting import Fit
from refeed_optimizer.planning.periods.horizon import Unit
from refeed_optimizer.planning.periods.ramp import Ramp
from refeed_optimizer.planning.periods.subproblem import Subproblem


def later_operations(
    part: Subproblem, fit: Fit, first: Sequence[Operation], clock: Clock
) -> list[list[Operation]] | None:
    """Of one cluster, for each period after the one whose operations are `first`."""
    ordered = {operation[0] for operation in first if not isinstance(operation, str)}
    later = []
    for period in range(1, len(fit.on)):
        is_set = np.array([unit.generator.id in ordered for unit in part.units], bool)
        standing_kva = np.where(is_set, fit.power_kva[period - 1], part.fitting.idle_kva[period])
        ramp = Ramp(part.loads, fit.on[period - 1], standing_kva, clock)
        case = part.fitting.cases[period][0]
        if case.excess(ramp.on, standing_kva):
            case = replace(case, limits=case.cluster.tolerating(case.drawn(ramp.on, standing_kva), case.limits))
        units = [Unit(unit.generator, unit.idle_kva[period:][:1], unit.ranges[period:][:1]) for unit in part.units]
        if not ramp.reach(case, units, fit.on[period], fit.power_kva[period]):
            return None
        later.append(ramp.operations)
        ordered.update(operation[0] for operation in ramp.operations if not isinstance(operation, str))
    return later
