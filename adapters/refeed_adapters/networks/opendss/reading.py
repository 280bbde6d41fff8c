"""From a model's files to what the planner takes."""

import re
from pathlib import Path

from refeed_adapters.networks.imported import Imported
from refeed_adapters.networks.opendss import engine
from refeed_adapters.networks.opendss.circuit import Refusal, RefusedError
from refeed_adapters.networks.opendss.comparison import compared
from refeed_adapters.networks.opendss.equivalent import equivalent_of
from refeed_adapters.networks.opendss.folders import master_in
from refeed_adapters.networks.opendss.kept import Script
from refeed_adapters.networks.opendss.script import read_script
from refeed_adapters.networks.opendss.three_phase import ThreePhase
from refeed_optimizer.errors import InputError

_NO_IMPEDANCE = re.compile(r'Inversion Error for Line "([^"]+)"', re.IGNORECASE)


def read_model(path: Path) -> Imported:
    engine.require()
    script = read_script(master_in(path) if path.is_dir() else path, engine.vocabulary())
    lines = tuple(script.lines)
    try:
        circuit = engine.survey(lines)
    except RefusedError as error:
        raise _placed(script, error.refusal) from None
    equivalent = equivalent_of(circuit, script)
    phases = ThreePhase(lines, circuit, equivalent)
    return Imported(equivalent.net, (*script.notes, *equivalent.notes, *compared(equivalent, phases, script)), phases)


def _placed(script: Script, refusal: Refusal) -> InputError:
    if refusal.element:
        return script.error(refusal.element, refusal.reason)
    place = script.master if refusal.command is None else script.places[refusal.command]
    # A line without impedance comes to light only in a later command.
    if (named := _NO_IMPEDANCE.search(refusal.reason)) and (line := f"line.{named[1].lower()}") in script.made:
        return script.error(line, "has no impedance. Give it a length and an impedance above 0, or Switch=yes.")
    return InputError(f"{place}: {refusal.reason}")
