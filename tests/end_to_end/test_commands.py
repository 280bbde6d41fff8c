"""The installed command, as a user runs it."""

import json
import os
import pty
import re
import select
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from tests.control.example import EXAMPLE
from tests.service.waiting import PATIENCE_S

REFEED = str(Path(sys.executable).with_name("refeed"))


class Session:
    """A running command, on a terminal of its own or on pipes."""

    def __init__(self, *arguments, folder, terminal=False, **environment):
        self._screen, inside = pty.openpty() if terminal else os.pipe()
        self.output, self._read_to = "", 0
        self.process = subprocess.Popen(
            [REFEED, *arguments],
            stdin=inside if terminal else subprocess.DEVNULL,
            stdout=inside,
            stderr=inside,
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder), "TERM": "dumb", **environment},
            start_new_session=True,
        )
        os.close(inside)

    def expect(self, pattern):
        deadline = time.monotonic() + PATIENCE_S
        while not (match := re.compile(pattern).search(self.output, self._read_to)):
            assert select.select([self._screen], [], [], max(0, deadline - time.monotonic()))[0], self.output
            try:
                more = os.read(self._screen, 65536)
            except OSError:
                more = b""
            assert more, self.output
            self.output += more.decode(errors="replace")
        self._read_to = match.end()
        return match

    def type(self, line):
        os.write(self._screen, f"{line}\n".encode())

    def end(self, ending=signal.SIGINT):
        self.process.send_signal(ending)
        return self.process.wait(PATIENCE_S)

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._screen)


@pytest.fixture
def start(tmp_path):
    with ExitStack() as cleanup:

        def start(*arguments, **settings):
            session = Session(*arguments, folder=tmp_path, **settings)
            cleanup.callback(session.close)
            return session

        yield start


def processes_working_in(folder):
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if link.readlink() == folder:
                found.append(link.parent.name)
    return found


def test_the_demo_asks_at_a_terminal_and_leaves_nothing_behind(start, tmp_path):
    demo = start("demo", "--listen", "127.0.0.1:0", terminal=True)
    demo.expect(r"179 buses and 322 switches, at opc\.tcp://\S+ and modbus://")
    demo.expect(r"Fault: .*Line 50")
    demo.expect(r"Approve plan \S+\?")
    assert "Command" not in demo.output

    demo.type("yes")
    demo.expect("have supply again")
    demo.expect(r"restored +Plan \S+ is done")

    demo.expect("Line 50 is repaired")
    demo.type("repaired 1")
    demo.expect(r"every earth off\?")
    demo.type("yes")
    demo.expect(r"Approve plan \S+\?")
    demo.type("yes")
    demo.expect("The network is back to normal")

    assert demo.end() == 0
    assert list(tmp_path.iterdir()) == []
    assert processes_working_in(tmp_path) == []


def test_with_no_terminal_the_demo_waits_for_its_curl_line(start):
    demo = start("demo", "--listen", "127.0.0.1:0", "--network", str(EXAMPLE / "network.json"))
    _, _, bearer, _, kind, _, body, url = shlex.split(demo.expect(r"To approve: (curl .*)\n")[1])
    assert "Command" not in demo.output

    headers = dict(header.split(": ") for header in (bearer, kind))
    assert httpx.post(url, headers=headers, content=body, trust_env=False, timeout=PATIENCE_S).status_code == 202
    demo.expect(r"restored +Plan \S+ is done")
    assert demo.end(signal.SIGTERM) == 0


def test_the_example_site_runs_as_the_manual_says(start, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data"))
    site = tmp_path / "site.toml"
    on_free_ports = re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:0", site.read_text())
    site.write_text(on_free_ports)
    simulate = start("simulate", "site.toml", "--fault", "Cable A1-A2", "--after", "0")
    for scheme in ("opc.tcp", "modbus"):
        url = simulate.expect(rf"at ({scheme}://127\.0\.0\.1:\d+)\D")[1]
        site.write_text(site.read_text().replace(f"{scheme}://127.0.0.1:0", url))
    serve = start("serve", "site.toml")
    started = json.loads(serve.expect(r'(?m)^(.*"started".*)\n')[1])
    token = start("token", "site.toml", "ana", "--role", "operator").expect(r"(\S+)\n")[1]

    watch = start("watch", "--url", started["url"], terminal=True, REFEED_TOKEN=token)
    watch.expect(r"Approve plan \S+\?")
    watch.type("y")
    simulate.expect("Without supply: 0 kW")
    serve.expect('"restored"')

    assert (watch.end(), serve.end(signal.SIGTERM), simulate.end()) == (0, 0, 0)
    assert token not in serve.output
