from refeed_daemon.api import administration
from tests.accounts.office import PASSWORD

BEN = {"name": "Ben / nights", "role": "viewer", "password": PASSWORD}


async def test_only_an_admin_gets_in(office):
    for route in administration.router.routes:
        (method,) = route.methods
        path = route.path_format.removeprefix("/api/v1").format(name="Ana", token_id="0")
        for headers, status in (({}, 401), (office.headers["viewer"], 403), (office.headers["operator"], 403)):
            assert (await office.http.request(method, path, headers=headers, json=BEN)).status_code == status


async def test_an_account_is_added_disabled_and_enabled_on_the_record(office):
    office.http.headers.update(office.headers["admin"])
    assert (await office.http.post("/accounts", json=BEN)).status_code == 201
    assert (await office.http.post("/accounts", json=BEN | {"name": "BEN / NIGHTS"})).status_code == 409
    assert (await office.sign_in(BEN["name"])).json()["role"] == "viewer"
    office.clock.now_s = 60
    await office.http.post("/accounts/ben%20%2F%20nights/disable")
    assert (await office.sign_in(BEN["name"])).status_code == 401
    assert [each["name"] for each in (await office.http.get("/accounts")).json() if each["disabled"]] == [BEN["name"]]
    await office.http.post("/accounts/ben%20%2F%20nights/enable")
    assert (await office.sign_in(BEN["name"])).status_code == 201

    assert (await office.http.get("/account-changes")).json()[-2] == {
        "time": "2030-01-01T00:01:00+00:00",
        "author": "the admin",
        "origin": "127.0.0.1",
        "account": BEN["name"],
        "text": "disabled, and all tokens revoked",
    }


async def test_a_token_is_found_and_revoked(office):
    office.http.headers.update(office.headers["admin"])
    (token_id,) = [each["id"] for each in (await office.http.get("/tokens")).json() if each["role"] == "operator"]

    assert (await office.http.delete(f"/tokens/{token_id}")).status_code == 200
    assert (await office.http.get("/session", headers=office.headers["operator"])).status_code == 401
    assert (await office.http.delete(f"/tokens/{token_id}")).status_code == 404


async def test_changes_that_do_not_fit_are_refused(office):
    office.http.headers.update(office.headers["admin"])
    before = office.accounts.changes()

    assert (await office.http.post("/accounts/The Admin/disable")).status_code == 409
    assert 'Did you mean "Ana"?' in (await office.http.post("/accounts/Anna/disable")).json()["detail"]
    assert "12 to 256 characters" in (await office.http.post("/accounts", json=BEN | {"password": "short"})).text
    assert "cannot be a name" in (await office.http.post("/accounts", json=BEN | {"name": "a\nb"})).text
    assert office.accounts.changes() == before


async def test_a_damaged_account_file_lets_nobody_in(office, tmp_path):
    (tmp_path / "accounts.sqlite").write_text("shopping list\n" * 100)
    response = await office.http.get("/accounts", headers=office.headers["admin"])

    assert response.status_code == 503
    assert response.json()["detail"].startswith("accounts.sqlite cannot be used")
