"""A substation on node-opcua: one breaker, "S", and every way to reach it."""

from dataclasses import replace

from refeed_adapters.field.link import Scheme
from refeed_adapters.field.opcua.options import OpcUaOptions, Security, Source
from refeed_adapters.field.points import Control
from refeed_adapters.simulation.terminals import Terminals
from tests.field.bench import point, settings
from tests.peers.node_opcua import USER, NodeOpcUa

AT = "nsu=urn:substation;s="
POSITION = point("S", "position", f"{AT}Pos", "dpi")
TRIP = replace(point("S", "protection_trip", f"event:{AT}Relay type:{AT}TripType", "bool"), momentary=True)
SHED = replace(point("S", "load_shed", f"event:{AT}Relay type:{AT}ShedType", "bool"), momentary=True)
LOCKOUT = point("S", "lockout", f"alarm:{AT}Lockout", "bool")
CURRENTS = [point(f"M{n}", "current_a", f"{AT}Amps{n}", "float64") for n in range(20)]
WRITE = point("S", "command", f"{AT}Cmd", "bool")
CALL = point("S", "command", f"call:{AT}Operate", "dpi")
BARE_CALLS = replace(
    point("S", "command", f"call:{AT}Close() object:{AT}Breaker", "bool"), open_address=f"call:{AT}Open()"
)
SELECTED_WRITE = replace(
    point("S", "command", f"{AT}Oper", "bool"), control=Control(select=f"call:{AT}Select()", selected=f"{AT}Selected")
)
SET_POINT = point("G", "set_p_kw", f"call:{AT}SetPower", "float32")
READ = [POSITION, TRIP, SHED, LOCKOUT, *CURRENTS]


class Substation(NodeOpcUa):
    def __init__(self, folder, name="scada"):
        self.orders = []
        points = [*READ, WRITE, CALL, BARE_CALLS, SELECTED_WRITE, SET_POINT]
        self.terminals = Terminals(points, lambda _, order: self.orders.append(order))
        super().__init__(self.terminals, folder, name=name)

    async def reset(self):
        self.writes.clear()
        self.orders.clear()
        self.on_write = lambda: None
        await self.order("quirks")
        await self.order("enable", address=LOCKOUT.address, enabled=True)
        quiet = [(each.address, False) for each in (TRIP, SHED, LOCKOUT)]
        await self.put((POSITION.address, 2), (f"{AT}Selected", False), *quiet, *((c.address, 5.0) for c in CURRENTS))

    def link(self, port=None, *, timeout_s=20, **changed):
        options = OpcUaOptions(
            security=Security.ENCRYPT,
            server_certificates=tuple(self.folder.glob("*.der")),
            certificate=Source("client.pem", self.folder),
            key=Source("client.key", self.folder),
            user=USER,
            password=Source("password", self.folder),
        )
        return replace(
            settings(Scheme.OPC_UA, port or self.port, timeout_s=timeout_s), opcua=replace(options, **changed)
        )


def history(panel, signal):
    return [change.value for change in panel.changes if change.signal == signal]


def saved(folder, name, content):
    (folder / name).write_bytes(content)
    return Source(name, folder)
