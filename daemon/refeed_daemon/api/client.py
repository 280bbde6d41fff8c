"""The API from the other side."""

import ssl
from pathlib import Path
from typing import Any

import httpx

from refeed_adapters.field.addresses import is_loopback
from refeed_daemon.errors import ServiceError
from refeed_daemon.site.listen import DEFAULT_LISTEN
from refeed_daemon.site.tls import client_context
from refeed_optimizer.errors import InputError

View = dict[str, Any]
"""An incident, a mark or an alarm, as the API shows it."""

_PATIENCE_S = 10.0
_NEW_TOKEN = 'Make one with "refeed token", and set REFEED_TOKEN to it.'


class DeclinedError(ServiceError):
    """The daemon said no, so nothing has changed. After any other failure, a request may have taken effect."""


class Client:
    """Its calls raise InputError for a token that is not accepted, and ServiceError for any other failure."""

    def __init__(self, url: str, token: str, ca: Path | None = None) -> None:
        """`ca` is a PEM file of the certificates to trust, in place of the system's."""
        self.url, token = _checked(url.strip()), token.strip()
        if not token:
            raise InputError(f"There is no token. {_NEW_TOKEN}")
        if not (token.isascii() and token.isprintable()):
            raise InputError(f"The token holds characters that no token has. {_NEW_TOKEN}")
        if ca and not self.url.startswith("https:"):
            raise InputError(f'A CA is of no use for "{self.url}". Write the URL with "https://".')
        self._http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {token}"},
            timeout=_PATIENCE_S,
            verify=client_context(ca),
            trust_env=False,  # A proxy from the environment would see the token.
        )

    @property
    def incidents_url(self) -> str:
        return f"{self.url}/api/v1/incidents"

    async def incidents(self) -> list[View]:
        views = await self._call("GET", self.incidents_url)
        if not (isinstance(views, list) and all(isinstance(view, dict) and "state" in view for view in views)):
            raise self._not_refeed()
        return views

    async def incident(self, incident_id: int) -> View:
        """With its timeline."""
        view: View = await self._call("GET", f"{self.incidents_url}/{incident_id:d}")
        return view

    async def not_ready(self) -> list[str]:
        answer = await self._call("GET", f"{self.url}/readyz", also_fine=httpx.codes.SERVICE_UNAVAILABLE)
        if not (isinstance(answer, dict) and "reasons" in answer):
            raise self._not_refeed()
        return list(answer["reasons"])

    async def ask(self, incident_id: int, action: str, plan_id: str | None = None, **body: object) -> View:
        if plan_id:
            body["plan_id"] = plan_id
        view: View = await self.post(f"incidents/{incident_id:d}/{action}", **body)
        return view

    async def get(self, route: str) -> Any:
        return await self._call("GET", f"{self.url}/api/v1/{route}")

    async def post(self, route: str, **body: object) -> Any:
        return await self._call("POST", f"{self.url}/api/v1/{route}", body or None)

    async def delete(self, route: str) -> None:
        await self._call("DELETE", f"{self.url}/api/v1/{route}")

    async def aclose(self) -> None:
        await self._http.aclose()

    async def _call(self, method: str, url: str, body: object = None, also_fine: int | None = None) -> Any:
        try:
            response = await self._http.request(method, url, json=body)
        except httpx.HTTPError as error:
            if doubt := _doubted_certificate(error):
                raise ServiceError(
                    f"The certificate of {self.url} is not trusted ({doubt}). "
                    "Use the host name that it was made for, and give the site's CA with --ca."
                ) from None
            raise ServiceError(f"Refeed does not answer at {self.url} ({error or type(error).__name__}).") from None
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError(f"{self.url} does not accept this token. {_NEW_TOKEN}")
        if method == "DELETE" and response.status_code == httpx.codes.NO_CONTENT:
            return None
        try:
            document = response.json()
        except ValueError:
            raise self._not_refeed() from None
        if response.is_success or response.status_code == also_fine:
            return document
        detail = document.get("detail") if isinstance(document, dict) else None
        if detail and response.is_server_error:
            raise ServiceError(str(detail))
        if detail and method != "GET":
            raise DeclinedError(f"Refused: {detail}")
        raise self._not_refeed()

    def _not_refeed(self) -> ServiceError:
        return ServiceError(f"The answer from {self.url} is not that of Refeed's API.")


def _doubted_certificate(error: BaseException | None) -> str | None:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error.verify_message if isinstance(error, ssl.SSLCertVerificationError) else None


def _checked(typed: str) -> str:
    remedy = f'Write one such as "http://{DEFAULT_LISTEN}".'
    if "@" in typed:
        raise InputError(f"The URL cannot hold a name or a password. {remedy}")
    try:
        url = httpx.URL(typed)
        host = url.host
    except (httpx.InvalidURL, ValueError):
        raise InputError(f'"{typed}" is no URL. {remedy}') from None
    if url.scheme not in ("http", "https") or not host or url.query or url.fragment or not 0 <= (url.port or 0) < 2**16:
        raise InputError(f'"{typed}" is not the URL of a daemon. {remedy}')
    if url.scheme == "http" and not is_loopback(host):
        raise InputError(f'"{typed}" would send the token unencrypted. Use https, or an SSH tunnel.')
    return str(url).rstrip("/")
