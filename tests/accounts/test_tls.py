"""Addresses beyond loopback are only validated here, and never bound."""

import asyncio
import ssl
from contextlib import aclosing
from pathlib import Path

import pytest

from refeed_daemon.api.client import Client
from refeed_daemon.cli import demo, operating
from refeed_daemon.errors import ServiceError
from refeed_daemon.site.site_file import read_site_file
from refeed_daemon.site.tls import TlsFiles, client_context, server_context
from refeed_optimizer.errors import InputError
from tests.accounts.certificates import write_certificates
from tests.accounts.office import Office
from tests.control.example import EXAMPLE

EVERYWHERE = 'listen = "0.0.0.0:8750"\n'


@pytest.fixture
def folder(tmp_path):
    write_certificates(tmp_path)
    return tmp_path


def http_table(folder, keys):
    (folder / "site.toml").write_text((EXAMPLE / "site.toml").read_text().replace('listen = "127.0.0.1:8750"', keys))
    return read_site_file(folder / "site.toml").http


async def test_the_client_trusts_the_sites_ca_only_when_given_it(rig, folder, quick_hashes):
    tls = server_context(TlsFiles(folder / "server.pem", folder / "server.key"))
    async with Office(folder, rig.dispatcher).serving(tls) as office:
        url, token = f"https://127.0.0.1:{office.port}", rig.tokens["viewer"]
        async with aclosing(Client(url, token, folder / "ca.pem")) as client:
            assert [view["state"] for view in await client.incidents()] == ["proposed"]
        async with aclosing(Client(url, token)) as client:
            with pytest.raises(ServiceError, match=r"is not trusted .* --ca"):
                await client.incidents()
        async with aclosing(Client(url.replace("https", "http"), token)) as client:
            with pytest.raises(ServiceError, match="does not answer"):
                await client.incidents()

        older = client_context(folder / "ca.pem")
        older.maximum_version = ssl.TLSVersion.TLSv1_2
        _, writer = await asyncio.open_connection("127.0.0.1", office.port, ssl=older)
        assert (writer.get_extra_info("ssl_object").version(), tls.minimum_version.name) == ("TLSv1.2", "TLSv1_2")
        writer.close()


@pytest.mark.parametrize(
    ("certificate", "key", "message"),
    [
        ("none.pem", "server.key", r"none.pem \(http.certificate\) does not exist"),
        ("server.pem", "none.key", r"none.key \(http.key\) does not exist"),
        ("server.pem", ".", "is not a file"),
        ("server.key", "server.pem", "server.key .* holds no certificate"),
        ("server.pem", "ca.pem", "ca.pem .* holds no private key"),
        ("server.pem", "locked.key", "locked.key .* is encrypted"),
        ("server.pem", "other.key", "other.key .* is not the key of .*server.pem"),
    ],
)
def test_a_file_that_does_not_fit_is_named(folder, certificate, key, message):
    with pytest.raises(InputError, match=message):
        server_context(TlsFiles(folder / certificate, folder / key))


def test_an_unreadable_file_is_named(folder, monkeypatch):
    def refuse(_):  # File modes do not bind root.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", refuse)
    with pytest.raises(InputError, match=r"server\.pem .* cannot be read: Permission denied"):
        server_context(TlsFiles(folder / "server.pem", folder / "server.key"))


def test_one_file_saved_on_windows_may_hold_both(folder):
    both = (folder / "server.key").read_text() + (folder / "server.pem").read_text()
    (folder / "both.pem").write_text(both, encoding="utf-8-sig", newline="\r\n")

    assert server_context(TlsFiles(folder / "both.pem", folder / "both.pem")).protocol is ssl.PROTOCOL_TLS_SERVER


def test_beyond_loopback_is_allowed_with_tls_or_a_proxy(tmp_path):
    assert http_table(tmp_path, EVERYWHERE + 'certificate = "a"\nkey = "b"').listen == "0.0.0.0:8750"
    assert http_table(tmp_path, EVERYWHERE + 'tls_proxy = "127.0.0.1"').tls_proxy == ("127.0.0.1/32",)
    assert http_table(tmp_path, 'tls_proxy = ["::1", "127.0.0.0/29"]').tls_proxy == ("::1/128", "127.0.0.0/29")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (EVERYWHERE, "is not on loopback"),
        ('listen = "[::]:8750"', "is not on loopback"),
        (EVERYWHERE + "tls_proxy = []", "is not on loopback"),
        (EVERYWHERE + "tls_proxy = true", "http.tls_proxy: .* Write the address that the proxy connects from"),
        (EVERYWHERE + 'tls_proxy = "0.0.0.0/0"', "any client could pose as one"),
        (EVERYWHERE + 'certificate = "a"', 'Add "key"'),
        ('key = "b"', 'Add "certificate"'),
        ('key = ["-----BEGIN PRIVATE KEY-----"]', "http.key: this is what the file holds"),
        ('listen = "refeed.invalid:8750"', "does not begin with an IP address"),
        ("session_s = 1", "Write a number from 60"),
    ],
)
def test_settings_that_would_expose_secrets_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        http_table(tmp_path, keys)


def test_the_demo_stays_on_loopback(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(demo, "run_demo", lambda *_: pytest.fail("The demo started."))

    with pytest.raises(InputError, match="is not on loopback"):
        operating.demo(listen="0.0.0.0:8750")
