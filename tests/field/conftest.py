from collections.abc import AsyncIterator

import pytest_asyncio

from tests.field.peers import Rtu, Scada


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared_scada() -> AsyncIterator[Scada]:
    peer = Scada()
    await peer.start()
    yield peer
    await peer.stop()


@pytest_asyncio.fixture(loop_scope="module")
async def scada(shared_scada: Scada) -> Scada:
    await shared_scada.reset()
    return shared_scada


@pytest_asyncio.fixture(loop_scope="module")
async def rtu() -> AsyncIterator[Rtu]:
    peer = Rtu()
    await peer.start()
    yield peer
    await peer.stop()
