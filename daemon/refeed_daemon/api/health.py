"""The routes for supervisors and Prometheus. They need no token."""

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from refeed_daemon.api.auth import Service

router = APIRouter()


@router.get("/healthz")
async def healthz() -> dict[str, bool]:
    return {"alive": True}


@router.get("/readyz")
async def readyz(service: Service) -> Response:
    """503, with the reasons, unless every link is up, the planner answers and the journal can be written."""
    reasons = service.not_ready()
    return JSONResponse({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)


@router.get("/metrics")
async def metrics(service: Service) -> Response:
    text = service.metrics.render(service.centre, service.now_s, planner_up=service.planner.trouble is None)
    return Response(text, media_type="text/plain; version=0.0.4")
