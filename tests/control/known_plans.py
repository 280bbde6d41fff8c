"""The real planner's answers, worked out once. Many scenarios begin with the same fault."""

from dataclasses import replace

from refeed_daemon.planner.worker import plans_for

_MOST_KEPT = 500
_known = {}


def known_plans(network, request, options):
    # A request holds mappings, so it has no hash. Its text shows every field in full.
    key = network, repr((replace(request, incident=0, revision=0), options))
    if key not in _known:
        if len(_known) == _MOST_KEPT:
            del _known[next(iter(_known))]
        _known[key] = tuple(plans_for(network, request, options))
    return _known[key]
