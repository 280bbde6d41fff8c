import pytest

from tests.control.desk import Desk
from tests.control.town import town


@pytest.fixture
def desk() -> Desk:
    return Desk()


@pytest.fixture
def big_desk() -> Desk:
    return Desk(town())


@pytest.fixture
def interlocks_alone(monkeypatch):
    """The AC proof would catch a wayward plan first."""
    monkeypatch.setattr("refeed_daemon.control.plans.proof.objection_to", lambda *_, **__: None)
