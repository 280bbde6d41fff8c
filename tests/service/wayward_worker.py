"""A planning process that misbehaves as its outage's `out` says."""

import os
import sys
import threading

from refeed_daemon.planner.worker import work


def warm_up():
    if "broken" in sys.argv:
        raise ImportError("no solver")


def plans(_network, request, _options):
    for deed in request.outage.out:
        match deed:
            case "hang":
                threading.Event().wait()
            case "die":
                os._exit(1)
            case "raise":
                raise ValueError("bad luck")
            case _:
                print("A solver's chatter.", flush=True)
                yield deed, os.getpid()


work(warm_up, plans)
