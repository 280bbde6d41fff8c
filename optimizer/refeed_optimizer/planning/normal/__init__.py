"""The way back to normal after a repair."""

from refeed_optimizer.planning.normal.planner import plan_return

__all__ = ["plan_return"]
