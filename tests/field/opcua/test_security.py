import hashlib
from dataclasses import replace

import pytest

from refeed_adapters.field.connect import connector_for
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.opcua import handshake
from refeed_adapters.field.opcua.enrolment import enrol
from refeed_adapters.field.opcua.options import Security, Source
from refeed_adapters.field.points import Position
from tests.field.bench import running, until
from tests.field.opcua.substation import POSITION, history, saved
from tests.field.peers import Scada
from tests.peers.node_opcua import PASSWORD, authority
from tests.peers.pki import party

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def refusal(link):
    async with running(link, [POSITION]) as panel:
        assert panel.ups == 0
        return panel.downs[0]


@pytest.mark.parametrize(("security", "mode"), [(Security.ENCRYPT, "SignAndEncrypt"), (Security.SIGN, "Sign")])
async def test_the_best_policy_is_taken_and_the_password_is_never_readable(substation, cable, security, mode):
    sent = bytearray()

    async def overhear(data):
        sent.extend(data)
        return data

    cable._request = overhear
    async with running(substation.link(cable.port, security=security), [POSITION]) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED}

    assert (await substation.order("seen"))["policy"] == f"Aes256_Sha256_RsaPss {mode}"
    assert PASSWORD.encode() not in sent
    assert (b"Refeed Session" in sent) is (security is Security.SIGN)


async def test_a_server_with_another_certificate_is_refused_before_any_sign_in(substation, tmp_path):
    saved(tmp_path, "other.pem", party("other").pem)

    reason = await refusal(substation.link(server_certificates=(tmp_path / "other.pem",)))

    assert "is not the one in server_certificate" in reason
    assert hashlib.sha256(substation.identity.der).hexdigest().upper() in reason
    assert (await substation.order("seen"))["signIns"] == 0


async def test_a_server_that_comes_back_with_another_certificate_no_longer_passes_for_absent(
    substation, cable, tmp_path
):
    saved(tmp_path, "other.pem", party("other").pem)
    cable.cut()
    async with running(substation.link(cable.port, server_certificates=(tmp_path / "other.pem",)), [POSITION]) as panel:
        cable.mend()
        attempts = cable.attempts
        await until(lambda: cable.attempts > attempts + 2)

    assert ["is not the one in server_certificate" in reason for reason in panel.downs] == [False, True]


async def test_a_server_is_trusted_through_its_authority_until_it_is_revoked(substation, cable, tmp_path, logged):
    saved(tmp_path, "ca.der", authority().der)
    saved(tmp_path, "ca.crl", authority().revoking())
    async with running(substation.link(cable.port, server_certificates=(), trust=tmp_path), [POSITION]) as panel:
        assert panel.ups == 1
        saved(tmp_path, "ca.crl", authority().revoking(substation.identity))
        cable.cut()
        cable.mend()
        await until(lambda: logged("server_unusable"))

    assert "has been revoked" in logged("server_unusable")[0]["reason"]
    assert panel.ups == 1


async def test_a_server_from_another_authority_of_the_same_name_is_refused(substation, tmp_path):
    saved(tmp_path, "ca.pem", party("authority", is_ca=True, key="other").pem)

    assert "no valid authority" in await refusal(substation.link(server_certificates=(), trust=tmp_path / "ca.pem"))
    assert (await substation.order("seen"))["signIns"] == 0


async def test_a_new_certificate_is_refused_with_the_remedy_until_the_server_trusts_it(substation, tmp_path):
    link = substation.link(certificate=Source("refeed.der", tmp_path), key=Source("refeed.key", tmp_path))
    der = enrol(link, host="control.example", days=30).certificate_file.read_bytes()

    async with running(link, [POSITION]) as panel:
        assert panel.ups == 0
        await substation.order("trust", der=der.hex())
        await panel.shows("S", "position", Position.CLOSED)

    assert "Have its administrator trust it" in panel.downs[0]
    assert hashlib.sha1(der).hexdigest().upper() in panel.downs[0]


async def test_a_wrong_password_is_tried_once_and_then_rested(substation, tmp_path):
    connect = connector_for(substation.link(password=saved(tmp_path, "password", b"hunter2")))

    for _ in range(3):
        with pytest.raises(LinkError, match="refused the user 'refeed'") as raised:
            await connect().open([])

    assert raised.value.rest_s > 30
    assert "hunter2" not in str(raised.value)
    assert (await substation.order("seen"))["signIns"] == 1


async def test_a_password_that_meets_silence_is_not_tried_for_ever(substation, monkeypatch):
    async def silence(*_):
        raise TimeoutError

    monkeypatch.setattr(handshake.UaClient, "activate_session", silence)
    connect, rests = connector_for(substation.link()), []

    for _ in range(3):
        with pytest.raises(LinkError, match="did not answer the sign-in") as raised:
            await connect().open([])
        rests.append(raised.value.rest_s > 0)

    assert rests == [False, False, True]


@pytest.mark.parametrize("policy", ["None", "Basic128Rsa15"])
async def test_a_link_that_only_signs_keeps_its_password_from_a_weak_policy(substation, monkeypatch, policy):
    create = handshake.UaClient.create_session

    async def weakened(client):
        session = await create(client)
        for each in client._policy_ids:
            each.SecurityPolicyUri = f"http://opcfoundation.org/UA/SecurityPolicy#{policy}"
        return session

    monkeypatch.setattr(handshake.UaClient, "create_session", weakened)

    assert "was not sent" in await refusal(substation.link(security=Security.SIGN))
    assert (await substation.order("seen"))["signIns"] == 0


async def test_a_user_signs_in_with_a_certificate(substation, tmp_path):
    user = party("operator")
    files = {"user_certificate": saved(tmp_path, "c", user.der), "user_key": saved(tmp_path, "k", user.key_pem)}

    async with running(substation.link(user=None, password=None, **files), [POSITION]) as panel:
        assert panel.values == {("S", "position"): Position.CLOSED}


async def test_a_server_that_wants_a_sign_in_says_so(substation):
    assert "Give user and password" in await refusal(substation.link(user=None, password=None))


async def test_an_encrypting_link_never_settles_for_a_plain_server(substation):
    plain = Scada()
    await plain.start()
    try:
        assert "no modern policy" in await refusal(substation.link(plain.port))
    finally:
        await plain.stop()


async def test_the_channel_is_renewed_again_and_again_without_a_break(substation, monkeypatch):
    renewals, renew = [], handshake.UaClient.open_secure_channel

    async def counted(client, **how):
        await renew(client, **how)
        renewals.extend(how)

    monkeypatch.setattr(handshake, "_CHANNEL_S", 8)
    monkeypatch.setattr(handshake.UaClient, "open_secure_channel", counted)
    async with running(replace(substation.link(), poll_s=0.1), [POSITION]) as panel:
        await until(lambda: len(renewals) >= 3 or panel.downs)
        await substation.put((POSITION.address, 1))
        await panel.shows("S", "position", Position.OPEN)

    assert (history(panel, "position"), panel.downs) == ([Position.OPEN], [])
