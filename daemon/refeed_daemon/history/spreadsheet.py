"""The history as CSV."""

from collections.abc import Iterable, Iterator

from refeed_daemon.cli.journal_export import csv_line
from refeed_daemon.history.records import View

_OF_INCIDENT = ("state", "opened_at", "closed_at", "merged_into")
_OF_COST = (
    "began_at",
    "customers",
    "customers_past_threshold",
    "customers_left_dark",
    "customer_minutes_lost",
    "customer_minutes_saved",
    "kw",
    "kw_left_dark",
    "kwh_lost",
    "kwh_saved",
)
_HEADINGS = {"customers": "customers_interrupted", "kw": "kw_interrupted"}


def history_lines(records: Iterable[View]) -> Iterator[str]:
    """An unknown figure is an empty cell."""
    costs = (_HEADINGS.get(key, key) for key in _OF_COST)
    yield csv_line(("incident", *_OF_INCIDENT, "tripped", "fault", *costs, "operations", "journal_whole_since"))
    for record in records:
        cost = record["cost"] or {}
        names = (", ".join(record[key]) for key in ("tripped", "faults"))
        own = (record[key] for key in _OF_INCIDENT)
        figures = *map(cost.get, _OF_COST), len(record["switching"])
        yield csv_line((record["id"], *own, *names, *figures, record["journal_whole_since"]))
