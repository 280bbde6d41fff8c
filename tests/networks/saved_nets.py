"""Small pandapower nets, and the ways that users save them."""

import json

import pandapower as pp
import pandas as pd
from pandapower.io_utils import to_dict_of_dfs

from refeed_adapters.networks.pandapower_columns import empty_net
from refeed_adapters.networks.pandapower_file import read


def cable(net, a, b, *, closed=True, at_start="LBS", **columns):
    """With a switch at each end. That at the start may be open, or of another type."""
    line = pp.create_line_from_parameters(net, a, b, 1, 0.2, 0.1, 0, **{"max_i_ka": 0.3, **columns})
    pp.create_switch(net, a, line, "l", closed=closed, type=at_start)
    pp.create_switch(net, b, line, "l", type="LBS")
    return line


def two_feeders():
    """A transformer feeds bus 1, and that feeds 1-2-3 and 1-4. Line n has the switches 2n and 2n + 1. 3-4 is a tie."""
    net = empty_net()
    pp.create_bus(net, 110)
    pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    cable(net, 1, 2, at_start="CB")
    cable(net, 2, 3)
    cable(net, 1, 4, at_start="CB")
    cable(net, 3, 4, closed=False)
    pp.create_loads(net, [2, 3, 4], [1.0, 0.5, 0.25], 0.1)
    return net


def document_of(net):
    """What pandapower.to_json writes, without the empty tables, which take most of its time."""
    filled = pp.pandapowerNet({key: each for key, each in net.items() if not (hasattr(each, "empty") and each.empty)})
    return json.loads(pp.to_json(filled))


def as_json(net, folder, **parameters):
    document = net if type(net) is dict else document_of(net)
    document["_object"].update(parameters)
    (folder / "grid.json").write_text(json.dumps(document))
    return folder / "grid.json"


def as_xlsx(net, folder):
    """As pandapower.to_excel does, with another engine."""
    with pd.ExcelWriter(folder / "grid.xlsx", engine="openpyxl") as writer:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False, include_std_types=False).items():
            table.to_excel(writer, sheet_name=name)
    return folder / "grid.xlsx"


def network_in(path):
    return read(path).network()
