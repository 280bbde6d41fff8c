import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from argon2 import PasswordHasher

from refeed_daemon.access import sign_in
from refeed_daemon.access.attempts import Attempts, address_key
from refeed_daemon.access.passwords import hash_password
from refeed_daemon.access.sign_in import FAILURES_PER_ADDRESS, FAILURES_PER_NAME, MOST_WAITING, WINDOW_S
from refeed_daemon.storage.accounts import Role
from tests.accounts.office import PASSWORD, SESSION_S, SETUP, WRONG, Office, bearer
from tests.service.waiting import PATIENCE_S, eventually

pytestmark = pytest.mark.usefixtures("quick_hashes")


async def test_sign_in_ask_who_and_sign_out(office):
    response = await office.sign_in(" ANA ")
    session = response.json()
    token = session.pop("token")

    assert (response.status_code, response.headers["Cache-Control"]) == (201, "no-store")
    assert (session["name"], session["role"], session["expires_at"]) == ("Ana", "operator", "2030-01-01T01:00:00+00:00")
    assert (await office.http.get("/session", headers=bearer(token))).json() == session
    assert (await office.http.delete("/session", headers=bearer(token))).status_code == 204
    assert await office.status_of(token) == 401


@pytest.mark.parametrize(
    "ending",
    [
        lambda office: setattr(office.clock, "now_s", SESSION_S),
        lambda office: office.accounts.set_password("ana", hash_password(WRONG), SETUP),
        lambda office: office.accounts.set_role("ana", Role.VIEWER, SETUP),
        lambda office: office.accounts.disable("ana", SETUP),
    ],
    ids=["time", "password", "role", "disabled"],
)
async def test_a_session_ends(office, ending):
    token = (await office.sign_in()).json()["token"]
    assert await office.status_of(token) == 200
    ending(office)

    assert await office.status_of(token) == 401


async def test_every_failure_gets_the_same_answer_for_one_hash(office, monkeypatch):
    office.accounts.add("gone", Role.ADMIN, hash_password(PASSWORD), SETUP)
    office.accounts.disable("gone", SETUP)
    hashes = []
    for method in (PasswordHasher.hash, PasswordHasher.verify):
        monkeypatch.setattr(PasswordHasher, method.__name__, lambda *a, real=method: hashes.append(1) or real(*a))
    tries = [("Ana", WRONG), ("nobody", PASSWORD), ("gone", PASSWORD), ("the admin", ""), ("", "")]
    answers = [await office.sign_in(*typed) for typed in tries]

    assert {(answer.status_code, answer.text) for answer in answers} == {(401, answers[0].text)}
    assert len(hashes) == len(tries)


@pytest.mark.parametrize(("name", "afterwards"), [("ana", 201), ("nobody", 401)])
async def test_a_name_is_limited_whether_it_exists_or_not(office, name, afterwards):
    for _ in range(FAILURES_PER_NAME):
        assert (await office.sign_in(name.upper(), WRONG)).status_code == 401
    office.clock.now_s = WINDOW_S - 100
    refusal = await office.sign_in(name)
    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "100")
    assert (await office.sign_in("someone else")).status_code == 401
    office.clock.now_s = WINDOW_S

    assert (await office.sign_in(name)).status_code == afterwards


async def test_guesses_sent_together_are_all_counted(office):
    answers = await asyncio.gather(*(office.sign_in("Ana", WRONG) for _ in range(12)))

    assert [answer.status_code for answer in answers].count(401) == FAILURES_PER_NAME


async def test_success_clears_the_name_but_not_the_address(office):
    for _ in range(FAILURES_PER_ADDRESS - 1):
        assert (await office.sign_in("Ana", WRONG)).status_code == 401
        assert (await office.sign_in()).status_code == 201
    await office.sign_in("nobody")

    assert (await office.sign_in()).status_code == 429


@pytest.mark.parametrize(("proxies", "other_client"), [((), 429), (("127.0.0.9/32",), 429), (("127.0.0.1/32",), 201)])
async def test_only_the_named_proxy_can_say_where_a_client_is(tmp_path, proxies, other_client):
    async with Office(tmp_path).serving(proxies=proxies) as office:
        for number in range(FAILURES_PER_ADDRESS):
            await office.sign_in(f"guess {number}", headers={"X-Forwarded-For": f"127.0.1.{number}, 127.0.0.2"})

        assert (await office.sign_in(headers={"X-Forwarded-For": "127.0.0.2"})).status_code == 429
        assert (await office.sign_in(headers={"X-Forwarded-For": "127.0.0.3"})).status_code == other_client


async def test_stop_gets_through_a_lock_out_and_a_full_queue_of_sign_ins(rig, tmp_path, monkeypatch):
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(max_workers=1))
    async with Office(tmp_path, rig.dispatcher).serving(proxies=["127.0.0.1"]) as office:
        token = (await office.sign_in()).json()["token"]
        for _ in range(FAILURES_PER_NAME):
            await office.sign_in("Ana", WRONG)
        assert (await office.sign_in()).status_code == 429
        released, hashing = threading.Event(), []
        monkeypatch.setattr(sign_in, "password_matches", lambda *_: hashing.append(1) or not released.wait(PATIENCE_S))
        flood = [
            asyncio.create_task(office.sign_in(f"guess {n}", headers={"X-Forwarded-For": f"127.0.1.{n}"}))
            for n in range(MOST_WAITING + 4)
        ]
        try:
            await eventually(lambda: hashing and sum(task.done() for task in flood) == 4)
            stopped = await office.http.post("/incidents/1/stop", headers=bearer(token))
            assert (stopped.status_code, stopped.json()["stopped_by"], len(hashing)) == (202, "Ana", 1)
        finally:
            released.set()
        statuses = sorted(answer.status_code for answer in await asyncio.gather(*flood))
        assert statuses == [401] * MOST_WAITING + [429] * 4


def test_a_flood_of_names_neither_fills_the_memory_nor_wipes_a_count():
    attempts = Attempts(most=1, window_s=60, most_keys=100)
    attempts.count("ana", 0)
    for name in range(1000):
        if not attempts.wait_s(name, 10):
            attempts.count(name, 10)

    assert (len(attempts), attempts.wait_s("ana", 10), attempts.wait_s("ben", 10)) == (100, 50, 50)
    assert (attempts.wait_s("ben", 70), len(attempts)) == (0, 0)


def test_an_ipv6_client_is_counted_by_its_network():
    assert address_key("2001:db8::1") == address_key("2001:db8::2") != address_key("2001:db8:0:1::1")
    assert address_key("::ffff:127.0.0.2") == address_key("127.0.0.2") != address_key("::ffff:127.0.0.3")
