import pytest

from tests.peers.libmodbus import Libmodbus


@pytest.fixture
async def server():
    server = Libmodbus(trace_reads=True)
    await server.start()
    yield server
    await server.stop()
