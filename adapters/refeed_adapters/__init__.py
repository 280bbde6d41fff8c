"""The outside world: network files, field protocols and the simulated field. Only the names below are public."""

from refeed_adapters.files.profiles import read_profiles
from refeed_adapters.networks.network_file import read_network
from refeed_adapters.networks.pandapower_net import from_pandapower

__all__ = ["from_pandapower", "read_network", "read_profiles"]
