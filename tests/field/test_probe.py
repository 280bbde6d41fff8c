"""`refeed probe`, against real servers."""

import asyncio
import json
import shutil
import socket
import sys
from dataclasses import replace

import pytest
import pytest_asyncio

from refeed_adapters.field.addresses import url_of
from refeed_adapters.field.link import Scheme
from refeed_adapters.field.probe import probe_link
from refeed_adapters.simulation.grid import SimulatedGrid
from refeed_adapters.simulation.server import SimulatedField, own_device
from refeed_daemon.cli.main import main
from refeed_daemon.service import logs
from tests.control.example import EXAMPLE, example_site
from tests.field.modbus.rig import SerialGateway, hasty, wired
from tests.field.test_commands import Device, command

pytestmark = pytest.mark.asyncio(loop_scope="module")


@pytest.fixture
def probe(field, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(logs, "configure_logs", lambda _: None)
    shutil.copy(EXAMPLE / "network.json", tmp_path)

    async def run(*options, edits=(), **links):
        points = (EXAMPLE / "points.csv").read_text()
        for old, new in edits:
            points = points.replace(old, new, 1)
        (tmp_path / "points.csv").write_text(points)
        tables = (
            f'[links.{name}]\nurl = "{url_of(link)}"\nsecurity = "none"\ntimeout_s = 30\n'
            for name, link in {**field.links, **links}.items()
        )
        (tmp_path / "site.toml").write_text(f'network = "network.json"\npoints = "points.csv"\n{"".join(tables)}')
        monkeypatch.setattr(sys, "argv", ["refeed", "probe", str(tmp_path / "site.toml"), *options])
        status = await asyncio.to_thread(_status)
        assert field.writes == []
        assert not (tmp_path / "data").exists()
        return status, *capsys.readouterr()

    return run


def _status():
    with pytest.raises(SystemExit) as leaving:
        main()
    return leaving.value.code


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def field():
    site, net = example_site()
    writes = []

    async def watched(links, terminals):
        terminals.accepts = lambda *write: writes.append(write)
        return await own_device(links, terminals)

    links = {name: replace(link, port=0) for name, link in site.links.items()}
    async with SimulatedField(SimulatedGrid(net), links, site.points, watched) as served:
        served.writes = writes
        yield served


async def test_every_point_is_shown_with_its_value_quality_and_age(probe):
    status, out, err = await probe("--json")

    lines = {(line["name"], line["signal"]): line for line in map(json.loads, out.splitlines())}
    assert (status, err, len(lines)) == (0, "", len(example_site()[0].points))
    assert lines["Breaker A", "position"].items() >= {"value": "closed", "raw": [2], "quality": "good"}.items()
    assert lines["Breaker A", "position"]["age_s"] >= 0
    assert lines["A3 to B3", "position"].items() >= {"value": "open", "age_s": None}.items()
    assert lines["Breaker A", "current_a"]["value"] == pytest.approx(
        lines["A1 to busbar", "current_a"]["value"], rel=0.02
    )
    assert lines["Breaker A", "command"]["quality"] == "output"


async def test_a_wrong_address_or_type_is_marked_and_fails_the_command(probe):
    edits = [("CB0.Lockout", "CB0.Lockuot"), ("input:0,dpi", "input:0,bool"), ("discrete:0,", "discrete:900,")]
    status, out, err = await probe(edits=edits)

    marked = [" ".join(line.split()) for line in out.splitlines() if "!" in line]
    assert (status, len(marked)) == (1, 3)
    assert "Breaker A lockout" in marked[0]
    assert "BadNodeIdUnknown" in marked[0]
    assert marked[1] == "A1 to busbar position input:0 2 unknown ! not a valid bool"
    assert "illegal address" in marked[2]
    assert err.startswith("3 of ")


async def test_a_link_that_is_down_is_named_and_the_others_are_read(probe, field):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        dead = replace(field.links["feeders"], scheme=Scheme.MODBUS, port=reserved.getsockname()[1])
        status, out, err = await probe(feeders=dead)

    assert status == 1
    assert "Breaker A" in out
    assert err.startswith(f"Link feeders is down: {url_of(dead)}")


async def test_a_misspelt_link_gets_a_suggestion(probe):
    status, _, err = await probe("--link", "feeder")

    assert status == 2
    assert 'Did you mean "feeders"?' in err


async def test_a_command_whose_node_does_not_exist_is_marked(probe):
    status, out, _ = await probe("--json", "--link", "substation", edits=[("CB0.Cmd", "CB0.Cdm")])

    marked = [(line["signal"], line["quality"]) for line in map(json.loads, out.splitlines()) if not line["ok"]]
    assert (status, marked) == (1, [("command", "BadNodeIdUnknown")])


async def test_a_dead_unit_that_has_only_outputs_is_down():
    async with SerialGateway(exception=11) as gateway:
        gateway.dead.add(1)
        gateway.gives_up.set()
        (finding,), trouble = await probe_link(hasty(gateway.port), [wired("S", "command", "coil:0", "bool")])

    assert not finding.is_sound
    assert "does not answer its gateway" in trouble


async def test_a_pulsed_select_that_was_left_on_is_marked():
    device = Device()
    device.memory["arm"] = True
    (finding,), _ = await probe_link(device.connect, [command(open_address="trip", select="arm", pulse_s=1)])

    assert (finding.is_sound, finding.quality) == (False, "a pulse is standing on arm")
