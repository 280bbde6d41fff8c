"""Reports on the example network."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from refeed_adapters import read_network
from refeed_daemon.report.page import report_page
from refeed_optimizer import Options, plan_restoration

NETWORK_FILE = Path(__file__).parents[2] / "config/three-feeders/network.json"


@cache
def example():
    return read_network(NETWORK_FILE)


def changed(network, table, **changes):
    return replace(network, **{table: tuple(replace(element, **changes) for element in getattr(network, table))})


def report(*faults, network=None, out=(), file_name="network.json", edit=None, **options):
    """`edit` holds fields that replace the plan's own."""
    network, options = network or example(), Options(**options)
    plan = plan_restoration(network, faults, out=out, options=options)
    return report_page(network, file_name, replace(plan, **edit or {}), options)
