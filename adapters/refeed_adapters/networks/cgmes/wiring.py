"""Which equipment stands on which node, and at what voltage."""

from collections import defaultdict
from dataclasses import dataclass

from refeed_adapters.networks.cgmes.model import Item, Model
from refeed_optimizer.errors import raise_all

_NODES = ("ConnectivityNode", "TopologicalNode")
_MARKERS = ("Junction", "BusbarSection")  # They only mark a node. ENTSO-E's boundary sets have some that are on none.


@dataclass(frozen=True, slots=True)
class Wiring:
    terminals: dict[Item, list[Item]]  # By equipment, in the files' order.
    node: dict[Item, Item]  # By terminal.
    kv: dict[Item, float]  # By node, in the files' order.

    def nodes_of(self, equipment: Item) -> list[Item]:
        return [self.node[terminal] for terminal in self.terminals.get(equipment, ())]


def wiring_of(model: Model) -> Wiring:
    """Buses are the connectivity nodes, or the topological ones where a model has no others."""
    within: dict[Item | None, list[Item]] = defaultdict(list)
    for each in model.all("ConnectivityNode"):
        within[model.linked(each, "TopologicalNode")].append(each)
    problems: list[str] = []
    terminals: dict[Item, list[Item]] = defaultdict(list)
    node: dict[Item, Item] = {}
    for terminal in sorted(model.all("Terminal"), key=lambda each: each.number("sequenceNumber") or 0):
        equipment = model.linked(terminal, "ConductingEquipment")
        found = model.linked(terminal, "ConnectivityNode")
        if not found and (found := model.linked(terminal, "TopologicalNode")) and len(within[found]) == 1:
            found = within[found][0]
        if not equipment or equipment.profile not in ("EQ", "EQ_BD"):
            problems.append(terminal.problem("its equipment is in no EQ file. Give all profiles of one export."))
        elif not found or found.kind not in _NODES or len(within[found]) > 1:
            if equipment.kind not in _MARKERS:
                problems.append(equipment.problem(_why_loose(model, terminal)))
        else:
            terminals[equipment].append(terminal)
            node[terminal] = found
    _raise_first(problems)
    in_order = {item: terminals[item] for item in model.items.values() if item in terminals}
    wiring = Wiring(in_order, node, {})
    used, kv = set(node.values()), _voltages(model, wiring)
    _raise_first(
        [
            each.problem("it has no base voltage. Add the boundary set (EQ_BD) that defines it, or give it one.")
            for each in model.all(*_NODES)
            if each in used and each not in kv
        ]
    )
    wiring.kv.update((item, kv[item]) for item in model.items.values() if item in used)
    return wiring


def _raise_first(problems: list[str]) -> None:
    """A missing file leaves thousands of them, with one cause."""
    more = [f"... and {len(problems) - 3} more."] if len(problems) > 3 else []
    raise_all(problems[:3] + more)


def _why_loose(model: Model, terminal: Item) -> str:
    if model.linked(terminal, "TopologicalNode") or not terminal.values.keys() & _NODES:
        if "TP" not in model.profiles:
            return "it is on no node, because the topology profile (TP) is missing. Put it with the EQ file."
        return "one of its terminals is on no single node. Connect it, and export the model again."
    return "it ends at a node that no file defines. Add the model's boundary set (EQ_BD and TP_BD)."


def _voltages(model: Model, wiring: Wiring) -> dict[Item, float]:
    """A node's own or its container's, else its equipment's, else that of the nodes it is joined to."""

    def stated(*items: Item | None) -> float | None:
        bases = (model.linked(item, "BaseVoltage") for item in items)
        return next((kv for base in bases if base and (kv := base.number("nominalVoltage")) and kv > 0), None)

    ends = {model.linked(end, "Terminal"): end for end in model.all("PowerTransformerEnd")}
    kv: dict[Item, float] = {}
    joined: dict[Item, list[Item]] = defaultdict(list)
    for node in wiring.node.values():
        if own := stated(node, *model.containers(node), model.linked(node, "TopologicalNode")):
            kv[node] = own
    for equipment, terminals in wiring.terminals.items():
        for terminal in terminals:
            if own := stated(ends.get(terminal, equipment)):
                kv.setdefault(wiring.node[terminal], own)
        if len(terminals) == 2 and equipment.kind != "PowerTransformer":
            a, b = wiring.nodes_of(equipment)
            joined[a].append(b)
            joined[b].append(a)
    waiting = list(kv)
    while waiting:
        for neighbour in joined[node := waiting.pop()]:
            if neighbour not in kv:
                kv[neighbour] = kv[node]
                waiting.append(neighbour)
    return kv
