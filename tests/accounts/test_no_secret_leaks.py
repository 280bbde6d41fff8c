"""The real `refeed serve`, over TLS, with the real password hash."""

import asyncio
import json
import re
import shutil
import socket
import sys
from contextlib import asynccontextmanager

import httpx

from refeed_daemon.access.passwords import hash_password
from refeed_daemon.site.tls import client_context
from refeed_daemon.storage.accounts import Accounts, Role
from tests.accounts.certificates import write_certificates
from tests.accounts.office import PASSWORD, SETUP, WRONG, bearer
from tests.control.example import EXAMPLE
from tests.service.waiting import PATIENCE_S, eventually

BENS = "marzipan kettle dune 4"


@asynccontextmanager
async def served(folder):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data"))
    write_certificates(folder)
    site, log = folder / "site.toml", folder / "log"
    with socket.socket() as silent_field, log.open("w") as output:
        silent_field.bind(("127.0.0.1", 0))
        text = re.sub(r"(?<=//127.0.0.1:)\d+", str(silent_field.getsockname()[1]), site.read_text())
        site.write_text(text.replace(':8750"', ':0"\ncertificate = "server.pem"\nkey = "server.key"'))
        command = sys.executable, "-m", "refeed_daemon", "serve", site
        daemon = await asyncio.create_subprocess_exec(*command, stdout=output, stderr=output)
        try:
            url = (await eventually(lambda: re.search(r"https://127.0.0.1:\d+", log.read_text())))[0]
            trust = client_context(folder / "ca.pem")
            async with httpx.AsyncClient(
                base_url=f"{url}/api/v1", verify=trust, trust_env=False, timeout=PATIENCE_S
            ) as http:
                yield http
        finally:
            daemon.terminate()
            await daemon.wait()


async def test_no_password_or_token_reaches_a_log_an_error_or_a_file(tmp_path):
    accounts = Accounts(tmp_path / "data")
    accounts.add("Ana", Role.ADMIN, hash_password(PASSWORD), SETUP)
    token = accounts.new_token("script", Role.OPERATOR)
    ana, ben = {"name": "ana", "password": PASSWORD}, {"name": "Ben", "role": "viewer", "password": BENS}
    async with served(tmp_path) as http:
        session = (await http.post("/session", json=ana)).json()["token"]
        admin, broken = bearer(session), json.dumps(ana)[:-1]
        answers = [
            (401, await http.post("/session", json=ana | {"password": WRONG})),
            (401, await http.post("/session", json={"name": PASSWORD, "password": "ana"})),
            (422, await http.post("/session", json={"password": PASSWORD})),
            (422, await http.post("/session", json=ana | {"password": [PASSWORD], token: 1})),
            (422, await http.post("/session", json=ana | {"password": PASSWORD * 20})),
            (422, await http.post("/session", content=broken, headers={"Content-Type": "application/json"})),
            (422, await http.post("/session", data=ana)),
            (413, await http.post("/session", content=PASSWORD * 4000)),
            (401, await http.get("/session", params={"token": token}, headers={"Authorization": token})),
            (401, await http.get("/session", headers=bearer(WRONG))),
            (422, await http.post("/accounts", json=ben | {"role": BENS, "name": BENS * 5}, headers=admin)),
            (201, await http.post("/accounts", json=ben, headers=admin)),
            (404, await http.post(f"/accounts/{BENS}/disable", headers=admin)),
            (404, await http.delete(f"/tokens/{token}", headers=admin)),
            *[(200, await http.get(path, headers=admin)) for path in ("/accounts", "/tokens", "/account-changes")],
            (200, await http.get("/incidents", headers=bearer(token))),
            (204, await http.delete("/session", headers=admin)),
        ]
        accounts.revoke(accounts.token_for(token).id, SETUP)
        answers.append((401, await http.get("/incidents", headers=bearer(token))))

    assert [answer.status_code for _, answer in answers] == [status for status, _ in answers]
    log = (tmp_path / "log").read_text()
    said = log + "".join(f"{answer.headers}{answer.text}" for _, answer in answers)
    kept = b"".join(file.read_bytes() for file in (tmp_path / "data").iterdir()).decode("latin-1")
    secrets = ["lantern", "walnut", "marzipan", token[-20:], session[-20:]]
    assert [secret for secret in secrets if secret in said + kept] == []
    assert "$argon2" not in said
    assert [(line["event"], line["account"]) for line in map(json.loads, log.splitlines()) if "account" in line] == [
        ("signed_in", "Ana"),
        ("sign_in_failed", "Ana"),
        ("sign_in_failed", None),
        ("account_changed", "Ben"),
        ("signed_out", "Ana"),
    ]
