import re
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from refeed_daemon.api.client import Client
from refeed_daemon.cli.main import main
from refeed_daemon.service import logs
from refeed_daemon.storage.accounts import Account, Accounts, Role
from refeed_optimizer.errors import InputError
from tests.control.example import EXAMPLE


@pytest.fixture
def refeed(tmp_path, monkeypatch, capsys):
    """Runs a command in a copy of the example site, and gives its status, output and errors."""
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REFEED_TOKEN", raising=False)
    # The commands set up their process, which here is pytest's.
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logs.logging, "basicConfig", lambda **_: None)
    monkeypatch.setattr(logs.logging, "captureWarnings", lambda _: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["refeed", *arguments])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def taken():
    """An address that this test holds, and where nothing answers."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


def test_help_loads_no_numeric_library():
    script = "from refeed_daemon.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-X", "importtime", "-c", script, "--help"], capture_output=True, text=True)

    assert done.returncode == 0
    assert all(command in done.stdout for command in ("demo", "plan", "study", "serve", "simulate", "token", "watch"))
    assert [library for library in ("numpy", "pandas", "pyomo", "asyncua", "fastapi") if library in done.stderr] == []


def test_token_prints_a_token_and_nothing_else(refeed, tmp_path):
    status, out, err = refeed("token", "site.toml", "ana", "--role", "operator")

    assert (status, err, out.count("\n")) == (0, "", 1)
    assert Accounts(tmp_path / "data").holder_of(out.strip()) == Account("ana", Role.OPERATOR)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("serve missing.toml", "missing.toml does not exist"),
        ("serve points.csv", "points.csv is not valid TOML"),
        ("serve \x1b[2J", r"\x1b[2J does not exist"),
        ("token site.toml ana", "--role"),
        ("token site.toml ana --role boss", "viewer"),
        ("simulate site.toml --fault Cable", 'Unknown element "Cable"'),
        ("simulate site.toml --after 3", "Add --fault"),
        ("simulate site.toml --fault A1 --after nan", "--after cannot be nan"),
        ("token site.toml ana --role viewer --days nan", "--days cannot be nan"),
        ("demo --listen 8750", "is not an address and a port"),
        ("demo --islands", "Add --network FILE"),
        ("demo --listen 127.0.0.1:0 --network network.json --fault Busbar", "not cleared by a remote breaker"),
        ("watch --token t --url https://127.0.0.1:0 --ca points.csv", "points.csv (the CA) holds no certificate"),
        ("watch --token t --url http://127.0.0.1:0 --ca points.csv", 'Write the URL with "https://"'),
        ("watch", "There is no token"),
        ("watch --token t --url 127.0.0.1", "is not the URL of a daemon"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(refeed, arguments, message):
    status, _, err = refeed(*arguments.split())

    assert status == 2
    assert message in err


def test_a_port_in_use_is_bad_input(refeed, tmp_path, taken):
    site = tmp_path / "site.toml"
    site.write_text(re.sub(r"127\.0\.0\.1:\d+", taken, site.read_text()))
    for arguments in (("serve", "site.toml"), ("demo", "--listen", taken)):
        status, _, err = refeed(*arguments)
        assert (status, "the port is in use" in err) == (2, True)


def test_watch_with_no_daemon_fails_with_status_1(refeed, taken):
    status, _, err = refeed("watch", "--token", "t", "--url", f"http://{taken}")

    assert status == 1
    assert "does not answer" in err


def test_a_token_is_never_sent_unencrypted_beyond_loopback():
    with pytest.raises(InputError, match="unencrypted"):
        Client("http://refeed.invalid", "t")
