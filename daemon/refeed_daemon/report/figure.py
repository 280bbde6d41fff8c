"""The diagram's place in the page, and the data from which report.js draws it."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from refeed_daemon.diagram.drawing import draw
from refeed_daemon.report.markup import Html, tag
from refeed_daemon.report.study import State, Study
from refeed_optimizer.topology.wiring import wiring_of

_VIEWS = {"schematic": "Schematic", "geographic": "Map"}


def figure(studies: Sequence[Study], running_title: Html) -> Html:
    """The plan's study comes first, then those of its alternatives."""
    network, plan = studies[0].network, studies[0].plan
    devices = (step.device for study in studies for step in study.plan.steps)
    around = [*plan.faults, *plan.out, *plan.tripped, *devices]
    first = draw(network, around)
    drawings = {view: first if view == first["view"] else draw(network, around, view) for view in first["views"]}
    for drawing in drawings.values():
        for element in drawing["shapes"].keys() & plan.out:
            drawing["shapes"][element]["unused"] = True
    drawn = list(dict.fromkeys(element for drawing in drawings.values() for element in drawing["shapes"]))
    data = {
        "drawings": drawings,
        "faults": plan.faults,
        "out": plan.out,
        "tripped": plan.tripped,
        "plans": [_pictures(study, drawn) for study in studies],
    }
    # With no "<" in it, no name can end the element or begin a comment.
    inert = json.dumps(data, separators=(",", ":"), sort_keys=True).replace("<", "\\u003c")
    return tag(
        "figure",
        tag("figcaption", running_title, tag("b", id="moment", role="status"), _extent(first), _tools(first["views"])),
        tag("div", id="diagram"),
        tag("details", tag("summary", "Legend"), id="legend", open=""),
        tag("script", Html(inert), id="data", type="application/json"),
    )


def _pictures(study: Study, drawn: Sequence[str]) -> dict[str, Any]:
    """A step holds only the elements that it changes, which keeps a long plan small."""
    nodes = [element for element in drawn if element in wiring_of(study.network).joints]
    switches = [element for element in drawn if element in study.network.switch]

    def turned(before: State, after: State) -> dict[str, list[str]]:
        return {
            "turns": [node for node in nodes if (node in before.live) != (node in after.live)],
            "islands": [node for node in nodes if (node in before.islanded) != (node in after.islanded)],
        }

    start = study.states[0]
    return {
        "open": [switch for switch in switches if switch not in start.closed],
        "dark": [node for node in nodes if node not in start.live],
        "steps": [
            {"action": step.action, "device": step.device, "period": step.period, **turned(*states)}
            for step, states in zip(study.plan.steps, pairwise(study.states), strict=True)
        ],
    }


def _extent(drawing: dict[str, Any]) -> Html | None:
    shown = sum(feeder["shown"] for feeder in drawing["feeders"])
    return None if drawing["whole"] else tag("span.muted", f"{shown} of {len(drawing['feeders'])} feeders are drawn")


def _tools(views: Sequence[str]) -> Html:
    return tag(
        "span.tools",
        (tag("button", _VIEWS[view], data_view=view) for view in views if len(views) > 1),
        tag("button", "\N{MINUS SIGN}", id="zoom-out", aria_label="Zoom out"),
        tag("button", "+", id="zoom-in", aria_label="Zoom in"),
        tag("button", "Fit all", id="fit"),
        tag("button", "To the fault", id="to-fault"),
    )
