"""The console's cookie, and what keeps other sites from using it."""

from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response

GUARD_HEADER = "X-Refeed-Console"


def secret_in_cookie(request: Request) -> str | None:
    """Raises 403 for a request that another site may have made with it."""
    secret = request.cookies.get(_cookie_name(request))
    if secret:
        check_own_page(request)
    return secret


def check_own_page(request: Request) -> None:
    """SameSite is not enough: another port or a sister host counts as the same site."""
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):
        is_own = site in ("same-origin", "none")
    else:
        is_own = "Origin" not in headers or _host_of(headers["Origin"]) == headers.get("Host")
    # No form can set a header, and no script of another origin may without a leave that is never given.
    if not is_own or (request.method not in ("GET", "HEAD") and GUARD_HEADER not in headers):
        raise HTTPException(403, "This request does not come from Refeed's own console. Use a bearer token.")


def set_cookie(request: Request, response: Response, secret: str) -> None:
    """It lasts until the browser closes, or its session ends."""
    response.set_cookie(_cookie_name(request), secret, secure=is_secure(request), httponly=True, samesite="strict")


def clear_cookie(request: Request, response: Response) -> None:
    response.delete_cookie(_cookie_name(request), secure=is_secure(request), httponly=True, samesite="strict")


def is_secure(request: Request) -> bool:
    return request.scope["scheme"] == "https" or bool(request.app.state.behind_tls)


def _cookie_name(request: Request) -> str:
    """Browsers share cookies between ports, so each port has a name of its own."""
    port = request.headers.get("Host", "").rpartition(":")[2]
    return f"{'__Host-' * is_secure(request)}refeed{'-' + port if port.isascii() and port.isdigit() else ''}"


def _host_of(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc
    except ValueError:
        return None
