"""A server on libmodbus, which shares no code with Refeed or with pymodbus, and a simulated device on top of it."""

import asyncio
import atexit
import math
import os
import re
import shutil
import struct
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

from tests.installed import missing, program

TABLES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WHOLE = 0xFFFF
_PATIENCE_S = 30
_REMEDY = "Install a C compiler and libmodbus: on Debian, the packages gcc, pkg-config and libmodbus-dev."


@cache
def compiled():
    compiler, pkg_config = program("cc", "gcc", remedy=_REMEDY), program("pkg-config", remedy=_REMEDY)
    flags = subprocess.run([pkg_config, "--cflags", "--libs", "libmodbus"], capture_output=True, text=True)
    if flags.returncode:
        missing(f"pkg-config finds no libmodbus. {_REMEDY}")
    folder = Path(mkdtemp(prefix="refeed-libmodbus-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source = Path(__file__).with_name("libmodbus_server.c")
    subprocess.run([compiler, "-Wall", source, "-o", folder / "server", *flags.stdout.split()], check=True)
    return folder / "server"


class Written(NamedTuple):
    unit: int
    function: int
    address: int
    values: tuple[int, ...]  # As they stand afterwards.
    mask: int = WHOLE  # The bits that the request named.


class Libmodbus:
    """Only the addresses that have been set exist. They are kept from one start to the next."""

    def __init__(self, *, trace_reads=False):
        self.port = 0
        self.writes = []
        self.reads = []  # (unit, function, address, count), if traced.
        self.on_write = lambda written: None
        self._program = compiled()
        self._trace_reads = trace_reads
        self._memory = {}
        self._process = None
        self._lines = []

    def set(self, table, address, *values, unit=1, mask=WHOLE):
        """All that is set before the next `await` appears at once."""
        for each, value in enumerate(values, address):
            key = unit, TABLES[table], each
            self._memory[key] = self._memory.get(key, 0) & ~mask | value & mask
            self._tell("set", *key, mask, value & mask)

    def remove(self, table, address, *, unit=1):
        del self._memory[unit, TABLES[table], address]
        self._tell("hole", unit, TABLES[table], address)

    async def cut_next_write(self):
        """It is carried out, and its connection closed with no reply."""
        self._tell("cut")
        await self.sync()

    async def sync(self):
        """Afterwards the server has all that was set, and `writes` has all that it got."""
        await self._ask("sync")

    async def start(self, port=None):
        """On the port of the last start, or else on a free one."""
        pipe, port = asyncio.subprocess.PIPE, self.port if port is None else port
        self._process = await asyncio.create_subprocess_exec(self._program, str(port), stdin=pipe, stdout=pipe)
        self._answers = asyncio.Queue()
        self._listening = asyncio.create_task(self._listen(self._process.stdout))
        for key, value in self._memory.items():
            self._tell("set", *key, WHOLE, value)
        if self._trace_reads:
            self._tell("trace")
        word, number = await self._ask("listen")
        if word == "error":
            await self.stop()
            raise OSError(number, os.strerror(number))
        self.port = number
        return number

    async def stop(self):
        process, self._process = self._process, None
        if process:
            self._lines.clear()
            process.stdin.close()  # It ends between two requests, so no write goes untold.
            try:
                await asyncio.wait_for(process.wait(), _PATIENCE_S)
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        process.kill()
            await self._listening

    def _tell(self, *words):
        if self._process:
            if not self._lines:
                asyncio.get_running_loop().call_soon(self._flush)
            self._lines.append(" ".join(map(str, words)) + "\n")

    def _flush(self):
        if self._process:
            self._process.stdin.write("".join(self._lines).encode())
        self._lines.clear()

    async def _ask(self, word):
        self._tell(word)
        async with asyncio.timeout(_PATIENCE_S):
            return await self._answers.get()

    async def _listen(self, output):
        async for line in output:
            word, *rest = line.decode().split()
            numbers = tuple(map(int, rest))
            if word == "write":
                unit, function, address, mask, *values = numbers
                for each, value in enumerate(values, address):
                    self._memory[unit, TABLES[table_written_by(function)], each] = value
                self.writes.append(Written(unit, function, address, tuple(values), mask))
                self.on_write(self.writes[-1])
            elif word == "read":
                self.reads.append(numbers)
            else:
                self._answers.put_nowait((word, *numbers))


def table_written_by(function):
    return "coil" if function in (5, 15) else "holding"


_CODES = {"int16": "h", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
# Which byte of the value, most significant first, stands at each place on the wire.
_WIRE = {
    "abcd": {2: "01", 4: "0123", 8: "01234567"},
    "cdab": {2: "01", 4: "2301", 8: "67452301"},
    "badc": {2: "10", 4: "1032", 8: "10325476"},
    "dcba": {2: "10", 4: "3210", 8: "76543210"},
}
_UNKNOWN = {"bool": 3, "dpi": 3, "int16": 0x7FFF, "uint16": 0xFFFF, "int32": 0x7FFFFFFF, "uint32": 0xFFFFFFFF}


class _Slot:
    """Where a channel lies, and how its value is packed."""

    def __init__(self, channel):
        self.table, address, bit = re.fullmatch(r"(\w+):(\w+)(?:\.(\d+))?", channel.address).groups()
        self.address, self._bit = int(address, 0), None if bit is None else int(bit)
        self._format = "!" + _CODES.get(channel.type, "H")
        self._wire = [int(place) for place in _WIRE[channel.order][struct.calcsize(self._format)]]
        bits = 2 if channel.type == "dpi" else 1
        self._in_bits = self.table in ("coil", "discrete")
        self.count = bits if self._in_bits else len(self._wire) // 2
        self.mask = WHOLE if bit is None else (2**bits - 1) << self._bit

    def pack(self, raw):
        if self._in_bits:
            return [raw >> each & 1 for each in range(self.count)]
        if self._bit is not None:
            return [raw << self._bit]
        value = struct.pack(self._format, raw)
        wire = [value[place] for place in self._wire]
        return [256 * high + low for high, low in zip(wire[::2], wire[1::2], strict=True)]

    def unpack(self, values):
        if self._in_bits:
            return sum(bit << each for each, bit in enumerate(values))
        if self._bit is not None:
            return (values[0] & self.mask) >> self._bit
        wire = [byte for word in values for byte in divmod(word, 256)]
        return struct.unpack(self._format, bytes(wire[self._wire.index(each)] for each in range(len(wire))))[0]


class LibmodbusDevice:
    """A `simulation.server.Device`. Every address that is not in the point list is a hole.

    It acknowledges each write to a listed address, also one that the terminals then ignore.
    """

    def __init__(self, links, terminals):
        self.server = Libmodbus()
        self.server.on_write = self._obey
        self._terminals = terminals
        self._units = {name: link.modbus.unit for name, link in links.items()}
        self._slots = {channel: _Slot(channel) for channel in (*terminals.shown, *terminals.written)}
        for channel, slot in self._slots.items():
            self.server.set(slot.table, slot.address, *[0] * slot.count, unit=self._units[channel.link])

    async def start(self, host, port):
        assert host == "127.0.0.1"
        return await self.server.start(port)

    async def show(self, channel, raw):
        slot = self._slots[channel]
        values = slot.pack(_UNKNOWN.get(channel.type, math.nan) if raw is None else raw)
        self.server.set(slot.table, slot.address, *values, unit=self._units[channel.link], mask=slot.mask)

    async def stop(self):
        await self.server.stop()

    def _obey(self, written):
        where = written.unit, table_written_by(written.function), written.address, len(written.values)
        asked = [
            (channel, slot.unpack(written.values))
            for channel in self._terminals.written
            for slot in [self._slots[channel]]
            if (self._units[channel.link], slot.table, slot.address, slot.count) == where and slot.mask & written.mask
        ]
        for channel, raw in [each for each in asked if self._terminals.accepts(*each)]:
            self._terminals.write(channel, raw)


async def libmodbus_device(links, terminals):
    """For `SimulatedField(make_device=...)`, on Modbus links."""
    return LibmodbusDevice(links, terminals)
