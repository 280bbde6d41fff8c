"""The demo's forecast: a profiles file, begun now whatever its own times."""

from refeed_daemon.control.forecast import Forecast
from refeed_daemon.control.policy import MOST_REPAIR_H, Policy
from refeed_optimizer.network.network import Network
from refeed_optimizer.network.profiles import Profiles, profiled

_NOTICE_SHARE = 0.25  # Of a period, at most.


def policy_following(profiles: Profiles, network: Network, now_s: float, period_s: float | None) -> Policy:
    """The repair is expected in the last row. After that the rows begin again."""
    period_s, rows = period_s or profiles.hours * 3600, len(profiles.begins)
    names = sorted({each.profile for each in profiled(network)})
    forecast = Forecast(
        edges_s=tuple(int(now_s) + row * period_s for row in range(rows + 1)),
        multipliers={name: tuple(profiles.multipliers[name]) for name in names},
        repeats=True,
    )
    usual, period_h = Policy(), period_s / 3600
    return Policy(
        forecast=forecast,
        repair_h=min(max(rows - 1, 0.5) * period_h, MOST_REPAIR_H),
        overrun_h=min(usual.overrun_h, rows * period_h),
        notice_s=min(usual.notice_s, _NOTICE_SHARE * period_s),
    )
