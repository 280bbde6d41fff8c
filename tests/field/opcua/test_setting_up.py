"""From the site file and the point list to a link, with no server of another's."""

import socket
import stat
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, NoEncryption, PrivateFormat

from refeed_adapters.field.channels import PointType, Use
from refeed_adapters.field.connect import connector_for
from refeed_adapters.field.link import Delivery, Scheme
from refeed_adapters.field.opcua.addresses import locate
from refeed_adapters.field.opcua.certificates import SIMULATOR_URI, self_signed, warn_of_expiry
from refeed_adapters.field.opcua.identity import read_identity
from refeed_adapters.field.opcua.trust import Trust, read_trust
from refeed_adapters.field.points import Position, Signal
from refeed_adapters.simulation.opcua_identity import simulator_keys
from refeed_adapters.simulation.server import own_device
from refeed_adapters.simulation.terminals import Terminals
from refeed_daemon.cli.certificate import certificate
from refeed_daemon.site.site_file import read_site_file
from refeed_optimizer.errors import InputError
from tests.field.bench import Cable, running, settings
from tests.field.opcua import substation as at
from tests.peers.node_opcua import authority
from tests.peers.pki import party

PINNED = 'server_certificate = "server.der"\n'
SIGNED_IN = PINNED + 'certificate = "c"\nkey = "k"\nuser = "ana"\npassword = "p"\n'
SECRET = "hunter2"


def link_of(folder, keys, port=4840):
    site = folder / "site.toml"
    site.write_text(f'network = "n"\npoints = "p"\n[links.bench]\nurl = "opc.tcp://127.0.0.1:{port}"\n{keys}')
    return read_site_file(site).links["bench"].settings("bench", site)


@pytest.fixture
def folder(tmp_path):
    client = party("client")
    for name, content in {"server.der": party("other").der, "c": client.pem, "k": client.key_pem, "p": b"x"}.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ("", "Give server_certificate"),
        ('security = "encrpyt"', 'Did you mean "encrypt"'),
        (f'security = "none"\nuser = "ana"\npassword = "{SECRET}"', "password, user cannot be used"),
        (PINNED + 'user = "ana"', "user and password go together"),
        (SIGNED_IN + 'user_certificate = "c"\nuser_key = "k"', "signs in one way"),
        (PINNED + f'user = "ana"\npassword = ["{SECRET}"]', "password: give the path of the file"),
        (PINNED + f'key = "-----BEGIN PRIVATE KEY----- {SECRET}"', "key: give the path of the file"),
        (PINNED + f'key = "credential:../{SECRET}"', "give only the name"),
        (PINNED + 'standby_url = "modbus://10.0.0.6"', "a standby is an OPC UA server"),
        (PINNED, "refeed certificate SITE.toml"),
        (SIGNED_IN.replace('"p"', f'"{SECRET}"'), "links.bench.password: the file that it names cannot be read"),
        (SIGNED_IN.replace('"p"', f'"{SECRET * 50}"'), "links.bench.password: the file that it names cannot be read"),
        (SIGNED_IN.replace('"p"', '"credential:scada"'), "Add LoadCredential="),
        (SIGNED_IN.replace("server.der", "gone.der"), "Copy the certificate there"),
        (SIGNED_IN.replace("server.der", "k"), "holds no certificate"),
        (SIGNED_IN.replace('"k"', '"c"'), "holds no private key"),
        (SIGNED_IN.replace('"c"', '"server.der"'), "this is not the key of"),
        (SIGNED_IN.replace('"p"', '"k"'), "has several lines"),
        (SIGNED_IN + 'trust = "p"', "no certificate and no revocation list"),
    ],
)
def test_a_link_that_cannot_be_secured_is_refused_with_the_remedy(folder, monkeypatch, keys, remedy):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)

    with pytest.raises(InputError, match=remedy) as raised:
        connector_for(link_of(folder, keys))

    assert SECRET not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
def test_secrets_and_certificates_are_read_however_they_were_saved(folder, monkeypatch, encoding, ending):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(folder))
    (folder / "scada").write_bytes(f" p\u00e4ss {ending}".encode(encoding))
    (folder / "c").write_bytes(party("client").pem.decode().replace("\n", ending or "\n").encode(encoding))

    identity = read_identity(link_of(folder, SIGNED_IN.replace('"p"', '"credential:scada"')))

    assert (identity.password, identity.application.certificate) == (" p\u00e4ss ", party("client").certificate)
    assert "ss " not in repr(identity)


def test_a_key_may_be_der_or_encrypted(folder):
    key = party("client").key
    (folder / "k").write_bytes(key.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, NoEncryption()))
    assert read_identity(link_of(folder, SIGNED_IN)).application.key.public_key() == key.public_key()

    (folder / "k").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, BestAvailableEncryption(b"open")))
    with pytest.raises(InputError, match="Give key_password"):
        read_identity(link_of(folder, SIGNED_IN))
    with pytest.raises(InputError, match="does not open the key"):
        read_identity(link_of(folder, SIGNED_IN + 'key_password = "p"'))
    (folder / "p").write_text("open\n")
    assert read_identity(link_of(folder, SIGNED_IN + 'key_password = "p"')).application.key.key_size == 2048


def test_an_expired_certificate_is_refused_and_one_about_to_expire_is_told(folder, logged):
    (folder / "c").write_bytes(party("client", days=(-9, -2)).pem)
    with pytest.raises(InputError, match="expired on"):
        connector_for(link_of(folder, SIGNED_IN))

    for days in (10, 300):
        warn_of_expiry("bench", f"{days} days", party("client", days=(-1, days)).certificate)
    assert [entry["whose"] for entry in logged("certificate_expires")] == ["10 days"]


def test_a_server_is_judged_by_its_whole_chain_its_name_and_its_dates(tmp_path):
    root = authority()
    middle = party("middle", issuer=root, is_ca=True, key="other")
    server = party("scada", issuer=middle)

    def objection(offered=server, host="127.0.0.1", uri="urn:test:scada"):
        trust = read_trust(link_of(tmp_path, 'trust = "ca.pem"'))
        return trust.objection([offered.certificate], host, uri)

    (tmp_path / "ca.pem").write_bytes(root.pem + middle.pem + root.revoking())
    assert objection() is None
    assert "not for 10.0.0.5" in objection(host="10.0.0.5")
    assert "not for the application" in objection(uri="urn:test:another")
    assert "expired on" in objection(party("scada", issuer=middle, days=(-9, -2)))
    assert "no valid authority" in objection(party("scada", issuer=party("client", issuer=root)))
    (tmp_path / "ca.pem").write_bytes(root.pem + middle.pem + root.revoking(middle))
    assert objection() == "is from a revoked authority"


def test_a_simulators_certificate_counts_on_loopback_only():
    simulated = self_signed(party("other").key, "simulator", SIMULATOR_URI, ["10.0.0.5"], 1)

    assert Trust([simulated]).objection([simulated], "127.0.0.1", SIMULATOR_URI) is None
    assert "loopback only" in Trust([simulated]).objection([simulated], "10.0.0.5", SIMULATOR_URI)


def test_the_certificate_command_makes_a_private_key_and_never_replaces_it(tmp_path, capsys):
    link = link_of(tmp_path, PINNED)

    certificate(tmp_path / "site.toml")
    files = {path: path.read_bytes() for path in (tmp_path / "certificates").iterdir()}
    certificate(tmp_path / "site.toml")

    assert {path: path.read_bytes() for path in (tmp_path / "certificates").iterdir()} == files
    assert stat.S_IMODE((tmp_path / "certificates/refeed.key").stat().st_mode) == 0o600
    made = read_identity(link).application.certificate
    printed = capsys.readouterr().out
    assert printed.count(made.fingerprint(made.signature_hash_algorithm).hex().upper()) == 2
    assert f"urn:{socket.gethostname()}:refeed" in printed
    assert "left as it is" in printed


@pytest.mark.parametrize("keys", [PINNED, 'server_certificate = ["next.der", "server.der"]', 'trust = "."'])
def test_a_simulation_leaves_alone_a_site_that_trusts_a_real_server(folder, keys):
    link = link_of(folder, keys)
    before = {path: path.read_bytes() for path in folder.iterdir()}

    with pytest.raises(InputError, match="not a simulated server's"):
        simulator_keys([link])

    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("keys", [PINNED, 'trust = "authorities"'])
def test_a_second_simulation_is_the_same_server_as_the_first(tmp_path, keys):
    link = link_of(tmp_path, keys)

    first = simulator_keys([link]).certificate

    assert simulator_keys([link]).certificate == first
    assert read_trust(link).objection([first], "127.0.0.1", SIMULATOR_URI) is None


async def test_a_simulation_refuses_a_standby_in_the_real_plant(tmp_path):
    link = link_of(tmp_path, 'security = "none"\nstandby_url = "opc.tcp://10.0.0.6"')

    with pytest.raises(InputError, match="loopback only"):
        await own_device({"bench": link}, Terminals([], print))


async def test_the_simulated_server_serves_a_secure_site_in_full(tmp_path, logged):
    free, dead = Cable(0), Cable(0)
    free.remove()
    (tmp_path / "p").write_text(SECRET)
    keys = f'{PINNED}timeout_s = 20\nuser = "ana"\npassword = "p"\nstandby_url = "opc.tcp://127.0.0.1:{free.port}"'
    link, orders = link_of(tmp_path, keys, dead.port), []
    certificate(tmp_path / "site.toml")
    commands = [
        replace(at.CALL, element="A", address=f"{at.CALL.address} ok:true"),
        replace(at.BARE_CALLS, element="B"),
    ]
    points = [at.POSITION, at.TRIP, at.SHED, at.LOCKOUT, at.SET_POINT, *commands]
    device = await own_device({"bench": link}, Terminals(points, lambda _, order: orders.append(order)))
    for each, raw in ((at.POSITION, 2), (at.LOCKOUT, True), (at.TRIP, False)):
        await device.show(each.channels[0], raw)
    try:
        await device.start("127.0.0.1", 0)  # Not where the link looks first.
        async with running(link, points) as panel:
            assert list(panel.values.values()) == [Position.CLOSED, False, False, True]
            for each, raw in ((at.TRIP, True), (at.LOCKOUT, None), (at.LOCKOUT, False)):
                await device.show(each.channels[0], raw)
                await panel.shows("S", each.signal, raw)
            assert panel.values["S", "load_shed"] is False
            outcomes = [await panel.link.operate("A", close=True), await panel.link.operate("B", close=False)]
            outcomes.append(await panel.link.set_point("G", Signal.SET_P_KW, 50))
    finally:
        await device.stop()
        dead.remove()

    assert [delivery for delivery, _ in outcomes] == [Delivery.ACCEPTED] * 3
    assert orders == [Position.CLOSED, Position.OPEN, 50]
    assert logged("server_is_simulated")
    assert not logged("quick_changes_may_be_lost")


def test_an_address_has_one_spelling():
    place = locate(
        "Call: ns=2;s=CB 1.Open ( )  OK: 1 Object: ns=2;i=7", settings(Scheme.OPC_UA), PointType.BOOL, Use.COMMAND
    )

    assert (place.address, place.valueless) == ("call:ns=2;s=CB 1.Open() object:ns=2;i=7 ok:1", True)


@pytest.mark.parametrize(
    ("typed", "point_type", "use", "remedy"),
    [
        ("evnet:ns=2;i=1", "bool", Use.READ, 'Did you mean "event"'),
        ("event:ns=2;i=1", "dpi", Use.READ, 'Write the type "bool"'),
        ("alarm:ns=2;i=1", "bool", Use.COMMAND, "cannot be written"),
        ("alarm:ns=2;i=1 type:i=2", "bool", Use.READ, "takes nothing"),
        ("call:ns=2;i=1", "bool", Use.READ, "cannot be read"),
        ("call:ns=2;i=1()", "float32", Use.NUMBER, "cannot carry a number"),
        ("call:ns=2;i=1 ok:fine", "bool", Use.COMMAND, "true, false or a whole number"),
        ("event:nsu=urn:x", "bool", Use.READ, "put quotes around it"),
    ],
)
def test_an_address_that_cannot_work_is_refused(typed, point_type, use, remedy):
    with pytest.raises(InputError, match=remedy):
        locate(typed, settings(Scheme.OPC_UA), PointType(point_type), use)


@pytest.mark.parametrize("constraints", ["3000", "3003020100"])
def test_a_pinned_certificate_needs_no_names_and_no_sound_extensions(folder, constraints):
    """The second gives a path length to a certificate that is no authority's."""
    sound = party("other")
    odd = x509.UnrecognizedExtension(x509.OID_BASIC_CONSTRAINTS, bytes.fromhex(constraints))
    name, dates = sound.certificate.subject, (sound.certificate.not_valid_before_utc, datetime(2099, 1, 1, tzinfo=UTC))
    builder = x509.CertificateBuilder(name, name, sound.key.public_key(), 1, *dates).add_extension(odd, True)
    offered = builder.sign(sound.key, hashes.SHA256())
    (folder / "server.der").write_bytes(offered.public_bytes(Encoding.DER))

    assert read_trust(link_of(folder, PINNED)).objection([offered], "10.0.0.5", "urn:any") is None
    assert Trust(authorities=[offered]).objection([offered], "10.0.0.5", "urn:any")


def test_a_fault_in_a_links_files_names_the_site_file(folder):
    with pytest.raises(InputError, match=r"site\.toml.*links\.bench\.server_certificate: "):
        connector_for(link_of(folder, SIGNED_IN.replace("server.der", "gone.der")))


@pytest.mark.parametrize("url", ["opc.tcp://h?password={}", "opc.tcp://ana:{}", "opc://h/?key={}", "opc.tcp://h#{}"])
def test_a_secret_in_a_url_is_not_repeated(folder, url):
    with pytest.raises(InputError, match="standby_url") as raised:
        link_of(folder, f'{PINNED}standby_url = "{url.format(SECRET)}"')

    assert SECRET not in str(raised.value)
