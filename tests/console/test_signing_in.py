"""The cookie, other sites, and what the browser may load."""

import asyncio
from contextlib import asynccontextmanager

import httpx
import pytest
import pytest_asyncio
from playwright.async_api import expect

from refeed_daemon.storage.accounts import Role
from tests.accounts.office import PASSWORD, SETUP, WRONG
from tests.console.screen import console, password_hash, propose
from tests.service.conftest import running_rig

OWN = {"X-Refeed-Console": "1", "Sec-Fetch-Site": "same-origin"}
CREDENTIALS = {"name": "Ana", "password": PASSWORD}


@pytest_asyncio.fixture(loop_scope="session")
async def rig(tmp_path):
    async with running_rig(tmp_path) as rig:
        rig.accounts.add("Ana", Role.OPERATOR, password_hash(), SETUP)
        del rig.http.headers["Authorization"]
        yield rig


@asynccontextmanager
async def other_site(html):
    """On another port of the same host, which a SameSite cookie does not tell apart."""

    async def answer(reader, writer):
        await reader.read(4096)
        writer.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n" + html.encode())
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def test_signing_in_and_out(tmp_path):
    async with console(tmp_path, signed_in=False) as screen:
        await screen.sign_in(password=WRONG)
        await screen.shows("The name or the password is wrong")
        await screen.sign_in()
        await screen.shows("No open incident")

        (cookie,) = await screen.page.context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
        assert await screen.page.evaluate("document.cookie + localStorage.length + sessionStorage.length") == "00"
        await screen.button("Sign out").click()
        await expect(screen.button("Sign in")).to_be_visible()
        assert screen.rig.accounts.token_for(cookie["value"]) is None


async def test_a_session_that_is_ended_takes_the_screen_with_it(screen):
    (cookie,) = await screen.page.context.cookies()

    screen.rig.accounts.revoke(screen.rig.accounts.token_for(cookie["value"]).id, SETUP)

    await screen.shows("Your session has ended. You see no alarm until you sign in again.")
    await expect(screen.page.locator("#console")).to_be_hidden()


async def test_another_page_in_the_same_browser_can_neither_act_nor_frame_the_console(screen):
    await propose(screen)
    reject = f"{screen.url}/api/v1/incidents/1/reject"
    html = f'<iframe src="{screen.url}"></iframe><form method="post" action="{reject}"><button>Win</button></form>'

    async with other_site(html) as url:
        other = await screen.page.context.new_page()
        await other.goto(url)
        assert await other.frames[1].locator("#console").count() == 0
        await other.evaluate(
            "url => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include'}).catch(String)", reject
        )
        async with other.expect_response(reject) as answer:
            await other.get_by_role("button").click()

    assert (await answer.value).status == 403
    assert (await screen.rig.get("incidents/1"))["state"] == "proposed"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (OWN, 202),
        ({"X-Refeed-Console": "1", "Origin": "http://127.0.0.1"}, 202),
        ({"Sec-Fetch-Site": "same-origin"}, 403),
        ({**OWN, "Sec-Fetch-Site": "same-site"}, 403),
        ({**OWN, "Sec-Fetch-Site": "cross-site"}, 403),
        ({"X-Refeed-Console": "1", "Origin": "http://127.0.0.1:81"}, 403),
        ({"X-Refeed-Console": "1", "Origin": "null"}, 403),
        ({"X-Refeed-Console": "1", "Origin": "http://["}, 403),
    ],
)
async def test_a_cookie_counts_only_from_the_console(rig, headers, status):
    signed_in = await rig.http.post("/api/v1/session/cookie", json=CREDENTIALS, headers=OWN)
    assert "token" not in signed_in.json()

    assert (await rig.http.post("/api/v1/stop", headers=headers)).status_code == status
    again = await rig.http.post("/api/v1/session/cookie", json=CREDENTIALS, headers=headers)
    assert again.status_code == (201 if status == 202 else 403)


@pytest.mark.parametrize(("url", "behind_tls"), [("https://127.0.0.1:8750", False), ("http://127.0.0.1:8750", True)])
async def test_under_tls_the_cookie_is_secure(rig, url, behind_tls):
    rig.app.state.behind_tls = behind_tls
    async with httpx.AsyncClient(transport=httpx.ASGITransport(rig.app), base_url=url) as http:
        cookie = (await http.post("/api/v1/session/cookie", json=CREDENTIALS, headers=OWN)).headers["Set-Cookie"]

    assert cookie.startswith("__Host-refeed-8750=")
    assert {"Secure", "HttpOnly", "SameSite=strict", "Path=/"} <= set(cookie.split("; "))


@pytest.mark.parametrize("route", ["/", "/console/main.js", "/api/v1/incidents", "/nothing"])
async def test_every_answer_has_a_strict_policy(rig, route):
    policy = (await rig.http.get(route)).headers["Content-Security-Policy"]

    rules = dict(rule.split(" ", 1) for rule in policy.split("; "))
    assert rules["default-src"] == rules["frame-ancestors"] == "'none'"
    assert set(rules.values()) == {"'none'", "'self'", "'script'"}


@pytest.mark.parametrize(
    "route", ["/demo/sign-in?key=x", "/demo/controls.js", "/console/..%2Fdemo%2Fcontrols.js", "/console/..%2Fpages.py"]
)
async def test_nothing_of_the_demo_exists_under_serve(rig, route):
    rig.use("admin")

    assert (await rig.http.get(route)).status_code == 404
    assert (await rig.send("demo", {"mishap": "fault", "at": "line:1"})).status_code == 404
