"""What a journal must keep however old it is, and so what may go."""

import sys

from refeed_daemon.control.incident import State
from refeed_daemon.storage.journal import Journal
from refeed_daemon.storage.pruning import Expired


def expired_in(journal: Journal, now: str, keep_days: int) -> Expired | None:
    """All that a run which began at the first entry to keep would take over stays: for restarts, and for replay."""
    if (first := journal.ledger.first_to_keep(now[:10], keep_days)) is None:
        return None
    old = {case.incident.id: case.incident for case in journal.cases(sys.maxsize, first.number)}
    register = journal.ledger.last("register", first.number)
    needed = {number for number in old if journal.ledger.goes_on(number, first.number)}
    needed.update(sorted(old)[-1:])  # The next id follows from the highest.
    # What was merged belongs to the story of the one that took it in, which is older and so comes first.
    for incident in old.values():
        if incident.state is not State.CLOSED or incident.merged_into in needed:
            needed.add(incident.id)
    return Expired(
        before=first.number,
        before_time=first.time,
        keep_days=keep_days,
        incidents=tuple(number for number in old if number not in needed),
        register=register.number if register else None,
    )
