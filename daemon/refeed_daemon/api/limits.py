"""Bounds a request before any route, parser or token check sees it."""

import asyncio
import json

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 64 * 1024
MOST_HEADER_BYTES = 16 * 1024
BODY_WITHIN_S = 10.0


class BoundedRequests:
    """Reads the whole body first. Starlette's own limit lets a route act on a chunked request that it never reads."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        try:
            _check_head(scope)
            body = await _body(Request(scope, receive))
        except HTTPException as refusal:
            await JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)(scope, receive, send)
            return
        except ClientDisconnect:
            return
        if body and not _is_json(body):
            # FastAPI refuses broken JSON before it asks who is calling, but other bytes only after.
            MutableHeaders(scope=scope)["Content-Type"] = "application/octet-stream"
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)


def _check_head(scope: Scope) -> None:
    header_bytes = sum(len(name) + len(value) + len(": \r\n") for name, value in scope["headers"])
    if header_bytes + len(scope["path"]) + len(scope["query_string"]) > MOST_HEADER_BYTES:
        raise HTTPException(431, f"The URL and the headers are too long. Send at most {MOST_HEADER_BYTES} bytes.")
    declared = Headers(scope=scope).get("Content-Length", "")
    if declared.isdecimal():
        _check_size(int(declared))


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_WITHIN_S):
            async for chunk in request.stream():
                _check_size(len(body) + len(chunk))
                body += chunk
    except TimeoutError:
        raise HTTPException(408, f"Send the whole body within {BODY_WITHIN_S:g} s.", {"Connection": "close"}) from None
    return bytes(body)


def _check_size(body_bytes: int) -> None:
    if body_bytes > MOST_BODY_BYTES:
        raise HTTPException(413, f"The body is too large. Send at most {MOST_BODY_BYTES} bytes.")


def _is_json(body: bytes) -> bool:
    try:
        # Python also reads NaN and half a surrogate pair, which no answer or journal could hold.
        json.dumps(json.loads(body), allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return False
    return True
