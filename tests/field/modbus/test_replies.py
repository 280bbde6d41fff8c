"""Replies that are not the one due. The bytes are handed to the connection as a socket would hand them."""

import random
from unittest.mock import Mock

import pytest

from refeed_adapters.field.channels import PointType
from refeed_adapters.field.connection import LinkError
from refeed_adapters.field.modbus.requests import Refusal, read_request, write_request
from refeed_adapters.field.modbus.spans import Slot, Span, Table
from refeed_adapters.field.modbus.wire import Wire

READ = read_request(Span(Table.HOLDING, 5, 2))
VALUE = bytes.fromhex("12345678")
GOOD = "0001 0000 0007 09 03 04 12345678"


class Socket:
    def __init__(self):
        self.sent, self.aborted = b"", False

    def write(self, data):
        self.sent = data

    def abort(self):
        self.aborted = True

    def get_extra_info(self, _, socket=Mock()):  # noqa: B008
        return socket


def plugged():
    wire, socket = Wire(), Socket()
    wire.connection_made(socket)
    return wire, socket


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ("0002 0000 0007 09 03 04 12345678", "for transaction 2"),
        ("0000 0000 0007 09 03 04 12345678", "for transaction 0"),
        ("0001 0001 0007 09 03 04 12345678", "not Modbus TCP"),
        ("0001 0000 0007 08 03 04 12345678", "from unit 8"),
        ("0001 0000 0007 00 03 04 12345678", "from unit 0"),
        ("0001 0000 0007 09 04 04 12345678", "for function 4"),
        ("0001 0000 0003 09 84 02", "for function 132"),
        ("0001 0000 0007 09 03 02 12345678", "counts 2 bytes"),
        ("0001 0000 0005 09 03 02 1234", "4 bytes long"),
        ("0001 0000 0003 09 03 00", "cut short"),
        ("0001 0000 0009 09 03 06 123456789abc", "8 bytes long"),
        ("0001 0000 0008 09 03 04 12345678", "7 bytes long"),
        ("0001 0000 0000 09 03 04 12345678", "not Modbus TCP"),
        (GOOD + "00", "more came"),
        (GOOD + GOOD, "more came"),
        (b"HTTP/1.1 400 Bad Request".hex(), "not Modbus TCP"),
    ],
)
async def test_a_wrong_reply_fails_at_once_and_ends_the_connection(reply, reason):
    wire, socket = plugged()
    answer = wire.send(9, READ)
    wire.data_received(bytes.fromhex(reply))

    assert isinstance(answer.result(), LinkError)
    assert reason in str(answer.result())
    assert socket.aborted


async def test_a_reply_may_come_byte_by_byte_and_only_once():
    wire, socket = plugged()
    answer = wire.send(9, READ)
    for byte in bytes.fromhex(GOOD):
        assert not answer.done()
        wire.data_received(bytes([byte]))

    assert (answer.result(), socket.aborted) == (VALUE, False)
    wire.data_received(bytes.fromhex(GOOD))
    assert socket.aborted


async def test_a_late_reply_on_a_shared_connection_is_not_taken_for_the_next():
    wire, socket = plugged()
    wire.send(9, READ)
    wire.give_up("no answer in time")
    answer = wire.send(9, READ)
    wire.data_received(bytes.fromhex(GOOD + "0002 0000 0007 09 03 04 00000001"))

    assert (answer.result(), socket.aborted) == (bytes.fromhex("00000001"), False)


async def test_a_shared_connection_is_ended_by_a_write_with_no_answer_or_by_two_silences():
    for requests in ([write_request(Slot(Span(Table.COIL, 0, 1)), [1], multiple=False)], [READ, READ]):
        wire, socket = plugged()
        for request in requests:
            assert not socket.aborted
            wire.send(9, request)
            wire.give_up("no answer in time")
        assert socket.aborted


@pytest.mark.parametrize(
    ("table", "bit", "multiple", "echo"),
    [
        (Table.COIL, None, False, "05 0003 ff00"),
        (Table.COIL, None, True, "0f 0003 0001"),
        (Table.HOLDING, None, False, "06 0003 0001"),
        (Table.HOLDING, None, True, "10 0003 0001"),
        (Table.HOLDING, 0, False, "16 0003 fffe 0001"),
    ],
)
def test_an_echo_with_any_bit_wrong_is_not_accepted(table, bit, multiple, echo):
    request, echo = write_request(Slot.of(table, 3, bit, PointType.BOOL), [1], multiple=multiple), bytes.fromhex(echo)

    assert request.answer_in(echo) == b""
    for place in range(8 * len(echo)):
        with pytest.raises(ValueError, match=r"another command|for function"):
            request.answer_in((int.from_bytes(echo) ^ 1 << place).to_bytes(len(echo)))


async def test_transaction_ids_wrap_around_and_skip_zero():
    wire, socket = plugged()
    ids, rest = [], bytes.fromhex(GOOD)[2:]
    for _ in range(65_537):
        answer = wire.send(9, READ)
        ids.append(int.from_bytes(socket.sent[:2]))
        wire.data_received(socket.sent[:2] + rest)
        assert answer.result() == VALUE

    assert ids[-3:] == [65_535, 1, 2]


async def test_damaged_replies_give_a_failure_or_the_right_value():
    """Modbus TCP has no checksum, so the value's own bytes are left alone, and come in one piece with the rest."""
    chance, outcomes = random.Random(8), set()
    for _ in range(3000):
        head, tail = bytearray.fromhex(GOOD)[:-4], VALUE
        for _ in range(chance.randrange(3)):
            place = chance.randrange(len(head))
            head[place : place + chance.randrange(2)] = chance.choices([0, 1, 3, 4, 7, 9, 0x83], k=chance.randrange(3))
        if chance.random() < 0.2:
            tail = tail[: chance.randrange(4)] if head == bytes.fromhex(GOOD)[:-4] else tail + chance.randbytes(3)
        wire, _ = plugged()
        answer, cut = wire.send(9, READ), chance.randrange(len(head))
        wire.data_received(bytes(head[:cut]))
        wire.data_received(bytes(head[cut:]) + tail)
        wire.end("no answer in time")

        assert answer.result() == VALUE or isinstance(answer.result(), LinkError | Refusal), (head + tail).hex()
        outcomes.add(type(answer.result()))

    assert {bytes, LinkError} <= outcomes
