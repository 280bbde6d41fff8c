"""A real node-opcua server on loopback, which takes only signed sessions of clients and users that it knows."""

import asyncio
import itertools
import json
import os
from contextlib import suppress
from pathlib import Path

from tests.installed import missing, program
from tests.peers.pki import party

HERE = Path(__file__).parent
REMEDY = "Install Node.js 20 or later, and run: npm ci --ignore-scripts --prefix tests/peers"
USER, PASSWORD = "refeed", "corr\u00e9ct horse"
_PATIENCE_S = 120


def authority():
    return party("authority", is_ca=True)


class NodeOpcUa:
    """A `simulation.server.Device`. Each start is a new process, whose namespaces have other indexes than before.

    `folder` gets the files that a client needs, which `site_keys` names.
    """

    def __init__(self, terminals, folder, *, name="scada"):
        self._node = program("node", remedy=REMEDY)
        if not (HERE / "node_modules" / "node-opcua").is_dir():
            missing(f"node-opcua is not installed. {REMEDY}")
        self.folder = Path(folder)
        self.identity = party(name, issuer=authority())
        self.port = 0
        self.writes = []  # The address and value of each write and call that arrived, accepted or not.
        self.on_write = lambda: None
        self._name = name
        self._terminals = terminals
        self._written = {channel.address: channel for channel in terminals.written}
        self._values = {}
        self._starts = 0
        self._ids = itertools.count()
        self._answers = {}
        self._process = self._listener = None
        self._home = self.folder / f"{name}-server"
        self._write_files()

    @property
    def site_keys(self):
        """For its table in a site file, after the url."""
        files = {
            "server_certificate": f"{self._name}.der",
            "certificate": "client.pem",
            "key": "client.key",
            "password": "password",
        }
        return f'user = "{USER}"\n' + "".join(f'{key} = "{self.folder / name}"\n' for key, name in files.items())

    async def start(self, host, port):
        with (self._home / "log").open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                self._node,
                HERE / "opcua_server.js",
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                env={"HOME": str(self._home), "PATH": os.environ["PATH"]},
            )
        self._listener = asyncio.create_task(self._listen(self._process))
        self._starts += 1
        channels = [*self._terminals.shown, *self._terminals.written]
        try:
            self.port = await self.order(
                "start",
                host=host,
                port=port,
                folder=str(self._home),
                applicationUri=f"urn:test:{self._name}",
                users={USER: PASSWORD},
                spareNamespaces=self._starts - 1,
                channels=[
                    {"address": c.address, "type": c.type, "written": c.address in self._written} for c in channels
                ],
                values=list(self._values.items()),
            )
        except BaseException:
            await self.stop()
            raise
        return self.port

    async def show(self, channel, raw):
        """An event is raised when its value turns true."""
        await self.put((channel.address, raw))

    async def put(self, *values):
        """All in one go. Each is an address, a value, and perhaps {"quality": NAME, "time": SECONDS}."""
        self._values |= {address: raw for address, raw, *_ in values}
        if self._process:
            with suppress(ConnectionError):  # It was stopped meanwhile, and shows them at its next start.
                await self.order("show", values=values)

    async def stop(self):
        """As in a power cut."""
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
            await self._listener

    async def order(self, order, **given):
        """One of `orders` in opcua_server.js."""
        number = next(self._ids)
        answer = self._answers[number] = asyncio.get_running_loop().create_future()
        _send(self._process, id=number, order=order, **given)
        async with asyncio.timeout(_PATIENCE_S):
            return await answer

    async def _listen(self, process):
        try:
            async for line in process.stdout:
                message = json.loads(line)
                if "wrote" in message:
                    _send(process, order="verdict", accepted=self._take(message["wrote"], message["value"]))
                elif (answer := self._answers.pop(message["id"])).done():
                    pass
                elif "error" in message:
                    answer.set_exception(RuntimeError(message["error"]))
                else:
                    answer.set_result(message["result"])
        finally:
            log = (self._home / "log").read_text()[-2000:]
            while self._answers:
                if not (answer := self._answers.popitem()[1]).done():
                    answer.set_exception(ConnectionError(f"node-opcua has ended:\n{log}"))

    def _take(self, address, raw):
        self.writes.append((address, raw))
        self.on_write()
        channel = self._written[address]
        raws = [raw]
        if "()" in address:  # It carries no value, so it stands for whichever the point list gives it.
            control = self._terminals.written[channel].control
            raws = [True, control.close_value, control.open_value, control.select_value, False, 1, 2]
        for each in raws:
            if self._terminals.accepts(channel, each):
                self._terminals.write(channel, each)
                return True
        return False

    def _write_files(self):
        client, own = party("client"), self.identity
        files = {
            self.folder / f"{self._name}.der": own.der,
            self.folder / "authority.pem": authority().pem,
            self.folder / "client.pem": client.pem,
            self.folder / "client.key": client.key_pem,
            self.folder / "password": f"{PASSWORD}\n".encode(),
            self._home / "server.pem": own.pem,
            self._home / "server.key": own.key_pem,
        }
        for store, known in (("clients", client), ("users", party("operator"))):
            files[self._home / store / "own/private/private_key.pem"] = own.key_pem  # Or it would make one.
            files[self._home / store / "trusted/certs/known.pem"] = known.pem
            files[self._home / store / "issuers/certs/authority.pem"] = authority().pem
            files[self._home / store / "issuers/crl/authority.crl"] = authority().revoking()
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o600)


def _send(process, **message):
    process.stdin.write(json.dumps(message).encode() + b"\n")
