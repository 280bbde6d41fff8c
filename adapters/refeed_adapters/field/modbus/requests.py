"""Requests, and the one reply that each may have."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from pymodbus.constants import ExcCodes
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers

from refeed_adapters.field.modbus.spans import WHOLE_REGISTER, Slot, Span, Table

BEHIND_A_GATEWAY = (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE)
_EXCEPTION_FLAG = 0x80
_EXCEPTION_SIZE = 2
_SHORT_ECHO = 5  # Function, address and count.
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working on it",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer its gateway",
}
_READS: dict[Table, type[ModbusPDU]] = {
    Table.COIL: bits.ReadCoilsRequest,
    Table.DISCRETE: bits.ReadDiscreteInputsRequest,
    Table.HOLDING: registers.ReadHoldingRegistersRequest,
    Table.INPUT: registers.ReadInputRegistersRequest,
}
_CODEC = DecodePDU(is_server=False)


@dataclass(frozen=True, slots=True)
class Refusal:
    """An exception reply."""

    code: int

    def __str__(self) -> str:
        return f"Modbus exception {self.code}, {_EXCEPTIONS.get(self.code, 'not a standard one')}"


@dataclass(frozen=True, slots=True)
class Request:
    pdu: bytes
    reply_head: bytes  # What a good reply begins with: a read's function and byte count, or a write's whole echo.
    data_size: int = 0  # The bytes that follow it.

    @property
    def writes(self) -> bool:
        return not self.data_size

    def check_size(self, size: int) -> None:
        if size not in (due := len(self.reply_head) + self.data_size, _EXCEPTION_SIZE):
            raise ValueError(f"the reply is {size} bytes long, where {due} were due")

    def answer_in(self, reply: bytes) -> bytes | Refusal:
        """Raises ValueError for anything but this request's own reply."""
        function = self.pdu[0]
        if len(reply) == _EXCEPTION_SIZE and reply[0] == function | _EXCEPTION_FLAG:
            return Refusal(reply[1])
        if reply[0] != function:
            raise ValueError(f"the reply is for function {reply[0]}, and not {function}")
        if len(reply) != len(self.reply_head) + self.data_size:
            raise ValueError("the reply is cut short")
        if reply.startswith(self.reply_head):
            return reply[len(self.reply_head) :]
        if self.writes:
            raise ValueError("the device echoed another command than the one sent")
        raise ValueError(f"the reply counts {reply[1]} bytes, where {self.data_size} were due")


def read_request(span: Span) -> Request:
    pdu = _encoded(_READS[span.table](address=span.start, count=span.count))
    size = (span.count + 7) // 8 if span.table.holds_bits else 2 * span.count
    return Request(pdu, bytes((pdu[0], size)), size)


def write_request(slot: Slot, cells: Sequence[int], *, multiple: bool) -> Request:
    """One request, so that the device never holds half of one value and half of another."""
    start, is_coil = slot.span.start, slot.span.table.holds_bits
    states = [bool(cell) for cell in cells]
    if slot.bit is not None:
        # To read the register and write it back could repeat the command of another bit.
        pdu = _encoded(registers.MaskWriteRegisterRequest(start, WHOLE_REGISTER & ~slot.mask, cells[0]))
    elif multiple or len(cells) > 1:
        pdu = _encoded(
            bits.WriteMultipleCoilsRequest(address=start, bits=states)
            if is_coil
            else registers.WriteMultipleRegistersRequest(address=start, registers=list(cells))
        )
        return Request(pdu, pdu[:_SHORT_ECHO])
    elif is_coil:
        pdu = _encoded(bits.WriteSingleCoilRequest(address=start, bits=states))
    else:
        pdu = _encoded(registers.WriteSingleRegisterRequest(address=start, registers=list(cells)))
    return Request(pdu, pdu)


def cells_in(data: bytes, span: Span) -> Sequence[int]:
    if span.table.holds_bits:
        return [data[place // 8] >> place % 8 & 1 for place in range(span.count)]
    return struct.unpack(f">{span.count}H", data)


def _encoded(request: ModbusPDU) -> bytes:
    return bytes((request.function_code,)) + _CODEC.encode(request)
