"""Serves the console's files, and tells browsers what they may do with any answer."""

from collections.abc import Mapping
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HERE = Path(__file__).parent
# The system's own table of types is wrong on some machines.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def console_pages() -> APIRouter:
    """They hold nothing of the site, so they need no token."""
    router = files_under("/console", "static")
    page = (_HERE / "static" / "index.html").read_bytes()

    @router.get("/", include_in_schema=False)
    async def console() -> Response:
        return Response(page, media_type="text/html")

    return router


def files_under(route: str, folder: str) -> APIRouter:
    """Read once, so that no request names a path, and an upgrade never mixes two versions."""
    router, root = APIRouter(), _HERE / folder
    files: Mapping[str, tuple[bytes, str]] = {
        path.relative_to(root).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
        for path in root.rglob("*")
        if path.suffix in _TYPES
    }

    @router.get(route + "/{name:path}", include_in_schema=False)
    async def file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "There is no such file.")
        content, media_type = files[name]
        return Response(content, media_type=media_type)

    return router


class BrowserRules:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await self._app(scope, receive, with_headers)
