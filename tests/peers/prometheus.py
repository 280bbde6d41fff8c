"""A real Prometheus on loopback, set up from the files in deploy/prometheus."""

import asyncio
import re
import shutil
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx

from tests.installed import program
from tests.service.waiting import PATIENCE_S, eventually

SHIPPED = Path(__file__).parents[2] / "deploy" / "prometheus"
REMEDY = "Install Prometheus: on Debian, the package prometheus."


class Sample(NamedTuple):
    labels: dict[str, str]
    value: float


class Prometheus:
    def __init__(self, http):
        self._http = http

    async def query(self, expression):
        """Its samples now. There are none until the first scrape, some 5 s after the start."""
        answer = (await self._http.post("/api/v1/query", data={"query": expression})).json()
        assert answer["status"] == "success", f"{expression}: {answer['error']}"
        return [Sample(each["metric"], float(each["value"][1])) for each in answer["data"]["result"]]

    async def until(self, expression):
        """Waits for it to have samples, as with `refeed_dark_kw > 0`."""
        return await eventually(lambda: self.query(expression))

    async def rules(self):
        groups = (await self._http.get("/api/v1/rules")).json()["data"]["groups"]
        return [rule for group in groups for rule in group["rules"]]


@asynccontextmanager
async def prometheus(port):
    """Scrapes the daemon on this port of loopback, and evaluates the alerts, every second."""
    path = program("prometheus", remedy=REMEDY)
    with TemporaryDirectory() as name:
        folder = Path(name)
        _configure(folder, port)
        with (log := folder / "log").open("wb") as output:
            process = await asyncio.create_subprocess_exec(
                path,
                f"--config.file={folder / 'prometheus.yml'}",
                f"--storage.tsdb.path={folder / 'data'}",
                "--web.listen-address=127.0.0.1:0",
                stdout=output,
                stderr=output,
            )
        try:
            url = await eventually(lambda: _url_once_ready(process, log))
            async with httpx.AsyncClient(base_url=url, timeout=PATIENCE_S, trust_env=False) as http:
                yield Prometheus(http)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


def _configure(folder, port):
    text = (SHIPPED / "prometheus.yml").read_text()
    text, targets = re.subn(r'(?m)^( +- targets:) \["127\.0\.0\.1:8750"\]', rf'\1 ["127.0.0.1:{port:d}"]', text)
    text, intervals = re.subn(r"(scrape_interval|evaluation_interval): \w+", r"\1: 1s", text)
    assert (targets, intervals) == (1, 2), "The scrape example has changed its form."
    (folder / "prometheus.yml").write_text(text)
    shutil.copy(SHIPPED / "refeed-alerts.yml", folder)


def _url_once_ready(process, log):
    text = log.read_text()
    assert process.returncode is None, text
    listening = re.search(r'msg="Listening on".* address=(127\.0\.0\.1:\d+)', text)
    return listening and "Server is ready" in text and f"http://{listening[1]}"
