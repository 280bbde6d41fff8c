"""The routes for past incidents."""

import sys
from typing import Any

from fastapi import APIRouter, Response

from refeed_daemon.api.auth import Service, Viewer
from refeed_daemon.history.spreadsheet import history_lines
from refeed_daemon.service.cases import MOST_CLOSED

router = APIRouter(prefix="/api/v1")

_BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel does not read UTF-8.


@router.get("/history")
async def read_history(service: Service, _: Viewer) -> list[dict[str, Any]]:
    """What each listed incident has cost, and the switching that was done. Newest first."""
    return await service.history(MOST_CLOSED)


@router.get("/history.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def export_history(service: Service, _: Viewer) -> Response:
    """Every incident in the journal, oldest first."""
    text = "".join(history_lines(reversed(await service.history(sys.maxsize))))
    headers = {"Content-Disposition": 'attachment; filename="refeed-history.csv"'}
    return Response(_BYTE_ORDER_MARK + text, media_type="text/csv", headers=headers)
