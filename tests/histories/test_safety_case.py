"""docs/safety.md must not fall behind the code."""

import re
from pathlib import Path

from refeed_daemon.control.execution.interlocks import INTERLOCKS

TESTS = Path(__file__).parents[1]
PAGE = (TESTS.parent / "docs" / "safety.md").read_text()


def test_every_test_that_it_cites_exists():
    source = "".join(path.read_text() for path in TESTS.rglob("test_*.py"))
    cited = {*re.findall(r"`(test_[a-z0-9_]+)`", PAGE), *(f"test_rule_{number:02}" for number in range(1, 14))}

    assert [name for name in sorted(cited) if f"def {name}" not in source] == []


def test_it_names_every_interlock():
    assert [interlock.__name__ for interlock in INTERLOCKS if f"`{interlock.__name__}`" not in PAGE] == []
