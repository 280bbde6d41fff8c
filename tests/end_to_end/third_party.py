"""The installed daemon, and a simulated grid behind servers that we did not write: node-opcua and libmodbus."""

from contextlib import asynccontextmanager
from dataclasses import replace

import httpx

from refeed_adapters.field.link import Scheme
from refeed_adapters.simulation.server import SimulatedField
from refeed_daemon.site.site import load_site_and_net
from refeed_daemon.storage.accounts import Accounts, Role
from tests.end_to_end.plant import SLOW_MACHINE_S, Plant, WatchedGrid
from tests.peers.libmodbus import LibmodbusDevice
from tests.peers.node_opcua import NodeOpcUa
from tests.service.waiting import PATIENCE_S


@asynccontextmanager
async def third_party_plant(folder, settings, *, poll_s=0.05, modbus_keys="", scada=NodeOpcUa, grid=WatchedGrid):
    """`folder` holds network.json and points.csv, on the links "scada" and "rtu". Entered once the daemon is ready."""
    devices = {}

    def write_site(scada_port, rtu_port, scada_keys):
        timing = f"poll_s = {poll_s}\ntimeout_s = {SLOW_MACHINE_S}\n"
        (folder / "site.toml").write_text(
            f'network = "network.json"\npoints = "points.csv"\nhttp.listen = "127.0.0.1:0"\n{settings}\n'
            f'[links.scada]\nurl = "opc.tcp://127.0.0.1:{scada_port}"\n{timing}{scada_keys}\n'
            f'[links.rtu]\nurl = "modbus://127.0.0.1:{rtu_port}"\n{timing}{modbus_keys}\n'
        )

    async def make_device(links, terminals):
        ((name, link),) = links.items()
        is_modbus = link.scheme is Scheme.MODBUS
        devices[name] = LibmodbusDevice(links, terminals) if is_modbus else scada(terminals, folder)
        return devices[name]

    write_site(1, 2, 'security = "none"')  # Only to read the point list with.
    site, net = load_site_and_net(folder / "site.toml")
    links = {name: replace(link, port=0) for name, link in site.links.items()}
    headers = {"Authorization": f"Bearer {Accounts(folder / 'data').new_token('ana', Role.OPERATOR)}"}
    async with (
        SimulatedField(grid(net), links, site.points, make_device) as field,
        httpx.AsyncClient(headers=headers, trust_env=False, timeout=PATIENCE_S) as http,
    ):
        ports = {name: link.port for name, link in field.links.items()}
        write_site(ports["scada"], ports.get("rtu", 2), devices["scada"].site_keys)
        plant = Plant(folder, field, http)
        plant.site, plant.field, plant.devices = site, field, devices
        try:
            await plant.launch()
            yield plant
        finally:
            await plant.close()
