import asyncio
from datetime import datetime
from typing import Annotated, Literal

import pytest
from fastapi import Body
from pydantic import BaseModel, ConfigDict, Field, field_validator

from refeed_daemon.api import limits
from refeed_daemon.api.auth import Operator
from refeed_daemon.api.limits import MOST_BODY_BYTES, MOST_HEADER_BYTES
from tests.accounts.office import WRONG

JSON = {"Content-Type": "application/json"}


class Crew(BaseModel):
    size: Annotated[int, Field(ge=1, le=9)]


class Permit(BaseModel):
    """Stands for any route's body."""

    model_config = ConfigDict(extra="forbid")

    kind: Literal["work", "test"]
    until: datetime | None = None
    crews: list[Crew] = []
    notes: dict[str, bool] = {}
    switch: str = ""

    @field_validator("switch")
    @classmethod
    def _is_known(cls, typed):
        raise ValueError(f"{typed!r} is no switch. Give its id.")


@pytest.fixture
def office(office):
    @office.app.post("/api/v1/permits")
    async def permit(_: Operator, body: Permit, copies: int = 1):
        return body

    @office.app.post("/api/v1/approvals")
    async def approval(_: Operator, plan_id: Annotated[str | int, Body(embed=True)]):
        return {}

    return office


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"kind": WRONG}, '"kind" does not fit. Send "work" or "test".'),
        ({"until": WRONG}, '"until" does not fit. Send a time in ISO 8601 or null.'),
        ({"crews": [{}]}, '"crews[0].size" is missing. Send a whole number from 1 and up to 9.'),
        ({"notes": {WRONG: WRONG}}, '"notes.*" does not fit. Send true or false.'),
        ({"switch": WRONG}, "\"switch\" is not accepted: '...' is no switch. Give its id."),
        ({WRONG: 1}, 'The body has an unknown field. Send a JSON object with "kind", "until" (optional), '),
    ],
)
async def test_a_422_names_the_field_and_repeats_nothing(office, fields, detail):
    response = await office.http.post("/permits", json={"kind": "work"} | fields, headers=office.headers["operator"])

    assert response.status_code == 422
    assert response.json()["detail"].startswith(detail)
    assert WRONG not in response.text


async def test_a_422_covers_embedded_bodies_and_parameters(office):
    office.http.headers.update(office.headers["operator"])
    approval = await office.http.post("/approvals", json={"plan_id": [WRONG]})
    permit = await office.http.post("/permits", json={"kind": "work"}, params={"copies": WRONG})

    assert approval.json()["detail"] == '"plan_id" does not fit. Send text or a whole number.'
    assert permit.json()["detail"] == 'The query parameter "copies" is not accepted: Input should be a valid integer.'


@pytest.mark.parametrize("path", ["/permits", "/marks"])
@pytest.mark.parametrize(
    "body", [b"", b"{", b"\xff\xfe\xfd", b"[" * 9000, b'{"plan_id": "\\ud800"}', b'{"kind": NaN}'], ids=range(6)
)
async def test_401_and_403_come_before_422(office, path, body):
    callers = {}, office.headers["viewer"], office.headers["operator"]
    answers = [await office.http.post(path, content=body, headers=JSON | caller) for caller in callers]

    assert [answer.status_code for answer in answers] == [401, 403, 422]
    assert answers[2].json()["detail"].startswith("The body is not JSON. Send a JSON object with")


async def chunked(body):
    for start in range(0, len(body), 4096):
        yield body[start : start + 4096]


@pytest.mark.parametrize("sent_as", [bytes, chunked])
async def test_a_body_is_bounded_before_anything_else(office, sent_as):
    largest, operator = b'{"kind": "work"}'.ljust(MOST_BODY_BYTES), office.headers["operator"]

    assert (await office.http.post("/permits", content=sent_as(largest), headers=JSON | operator)).status_code == 200
    assert (await office.http.post("/permits", content=sent_as(largest + b" "), headers=JSON)).status_code == 413
    sign_out = await office.http.request("DELETE", "/session", content=sent_as(largest * 2), headers=operator)
    assert sign_out.status_code == 413
    assert (await office.http.get("/session", headers=operator)).status_code == 200


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        (b"Content-Length: 99999999999\r\n\r\n", b"413"),
        (b"Content-Length: 2\r\n\r\n{", b"408"),
        (b"Unending: " + b"a" * MOST_HEADER_BYTES, b"400"),
    ],
    ids=["declared too large", "body", "header"],
)
async def test_a_request_that_never_ends_is_answered(office, monkeypatch, rest, status):
    monkeypatch.setattr(limits, "BODY_WITHIN_S", 0.01)
    reader, writer = await asyncio.open_connection("127.0.0.1", office.port)
    writer.write(b"POST /api/v1/session HTTP/1.1\r\nHost: 127.0.0.1\r\n" + rest)

    assert (await reader.readline()).split()[1] == status
    writer.close()


async def test_headers_are_bounded(office):
    assert (await office.http.get("/session", headers={"Long": "a" * MOST_HEADER_BYTES})).status_code in (400, 431)


async def test_openapi_describes_signing_in(office):
    assert set(office.app.openapi()["paths"]["/api/v1/session"]) == {"get", "post", "delete"}
