"""docs/your-network.md, followed line by line. Only the ports differ."""

import asyncio
import json
import os
import pty
import re
import shlex
import signal
import sys
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import httpx

from tests.service.waiting import PATIENCE_S, eventually
from tests.setting_up.sites import blocks, edit, refeed, write_network

ENVIRONMENT = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "TERM": "dumb", "COLUMNS": "200"}


class Terminal:
    """A shell that runs one line."""

    def __init__(self):
        self._keys, self._device = pty.openpty()
        self._screen = b""

    async def run(self, line, cleanup):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self._device)
        self._process = await asyncio.create_subprocess_shell(
            line, env=os.environ | ENVIRONMENT, start_new_session=True, **streams
        )
        asyncio.get_running_loop().add_reader(self._keys, self._read)
        cleanup.push_async_callback(self._close)
        return self

    def type(self, text):
        os.write(self._keys, text.encode())

    async def shows(self, pattern):
        def probe():
            assert self._process.returncode is None
            return re.search(pattern, self._screen.decode(errors="replace"))

        return await eventually(probe)

    def _read(self):
        self._screen += os.read(self._keys, 65536)

    async def _close(self):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        await self._process.wait()
        asyncio.get_running_loop().remove_reader(self._keys)
        os.close(self._keys)
        os.close(self._device)
        print(self._screen.decode(errors="replace"))


async def test_a_new_user_gets_from_two_tables_to_a_restoration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "my-network")
    init, check, simulate, serve, watch = "".join(blocks("sh")).splitlines()
    fault, answer = blocks("text")
    site = tmp_path / "my-site" / "site.toml"

    printed = refeed(*shlex.split(init)[1:]).text
    assert [line for line in (check, simulate, serve, watch) if f"  {line}\n" not in printed] == []
    assert refeed(*shlex.split(check)[1:]).status == 0

    for port in (4840, 5020, 8750):
        edit(site, f":{port}", ":0")
    async with AsyncExitStack() as cleanup:
        field = await Terminal().run(simulate, cleanup)
        for scheme in ("opc.tcp", "modbus"):
            edit(site, f"{scheme}://127.0.0.1:0", (await field.shows(rf"at ({scheme}://\S+)\s"))[1])
        daemon = await Terminal().run(serve, cleanup)
        url = json.loads((await daemon.shows(r'\{.*"started".*\}'))[0])["url"]
        prompt = await Terminal().run(f"{watch} --url {url}", cleanup)
        http = await cleanup.enter_async_context(httpx.AsyncClient(trust_env=False, timeout=PATIENCE_S))

        async def is_ready():
            return (await http.get(f"{url}/readyz")).is_success

        await eventually(is_ready)
        field.type(fault)
        await field.shows("Without supply: 1,800 kW")
        await prompt.shows(r"Approve plan 1-\d")
        prompt.type(answer)
        await field.shows("Command: close School to Village")
        await field.shows("Without supply: 0 kW")
