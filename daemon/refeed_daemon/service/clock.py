"""Times as the journal and the API write them."""

from datetime import UTC, datetime


def timestamp(at_s: float) -> str:
    return datetime.fromtimestamp(at_s, UTC).isoformat(timespec="milliseconds")
