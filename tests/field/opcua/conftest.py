import pytest
import pytest_asyncio
from structlog.testing import capture_logs

from tests.field.bench import Cable
from tests.field.opcua.substation import Substation


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def shared_substation(tmp_path_factory):
    peer = Substation(tmp_path_factory.mktemp("substation"))
    await peer.start("127.0.0.1", 0)
    yield peer
    await peer.stop()


@pytest_asyncio.fixture(loop_scope="session")
async def substation(shared_substation):
    await shared_substation.reset()
    return shared_substation


@pytest_asyncio.fixture(loop_scope="session")
async def cable(substation):
    cable = Cable(substation.port)
    await cable.plug_in()
    yield cable
    cable.remove()


@pytest.fixture
def logged():
    """Gives the log's entries of one kind."""
    with capture_logs() as entries:
        yield lambda event: [entry for entry in entries if entry["event"] == event]
