"""The cases in ../shared, run through the command line and judged by the referee there."""

import json
import subprocess
import sys
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
NAMES = ("oberrhein", "tpc84", "das70")


class CaseSet:
    def __init__(self, name):
        folder = SHARED / "cases" / name
        self._network, self._cases = folder / "network.json", folder / "cases.jsonl"
        self._limits = (folder / "flags.txt").read_text().split()
        self.all = [json.loads(line) for line in self._cases.read_text().splitlines()]

    def plans(self, *flags):
        study = ["-m", "refeed_daemon", "study", self._network, "--cases", self._cases, "--workers", "1", "--json"]
        return self._run([*study, *flags])

    def baseline_plans(self):
        return self._run([SHARED / "baseline.py", self._network, self._cases])

    def verdicts(self, plans, *flags):
        return self._run([SHARED / "referee.py", self._network, "-", *flags], "\n".join(map(json.dumps, plans)))

    def _run(self, arguments, given=None):
        command = [sys.executable, "-B", *arguments, *self._limits]
        done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
        # The referee's exit status is its verdict, so count the answers instead.
        if len(lines := done.stdout.splitlines()) != len(self.all):
            raise RuntimeError(f"{arguments} answered {len(lines)} of {len(self.all)} cases:\n{done.stderr}")
        return [json.loads(line) for line in lines]
