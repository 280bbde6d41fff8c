"""Prometheus metrics. Every label has a fixed set of values, and every series exists from the start."""

from refeed_daemon.service.metrics.exporter import Metrics

__all__ = ["Metrics"]
