import pytest

from tests.control.desk import Desk


@pytest.fixture
def desk() -> Desk:
    return Desk()
