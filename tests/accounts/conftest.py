import pytest
from argon2 import PasswordHasher

from refeed_daemon.access import passwords
from tests.accounts.office import Office
from tests.service.conftest import rig

__all__ = ["rig"]


@pytest.fixture
def quick_hashes(monkeypatch):
    monkeypatch.setattr(passwords, "_hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture
async def office(tmp_path, quick_hashes):
    async with Office(tmp_path).serving() as office:
        yield office
