"""Loopback servers that the tests start: a raw socket, VXI-11 and HiSLIP. Each answers by a function."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

from tests.drivers.script import OK


class Hangup(Exception):
    """Raised by an answering function, to close the connection after sending its argument."""


class SocketHandler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            for line in self.rfile:
                try:
                    reply = self.server.answer(line.decode().strip()) or b""
                except Hangup as hangup:
                    self.wfile.write(b"".join(hangup.args))
                    return
                for piece in [reply] if isinstance(reply, bytes) else reply:
                    self.wfile.write(piece)


class Vxi11Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.pending = b""
        while header := self.rfile.read(4):
            call = self.rfile.read(struct.unpack(">I", header)[0] & 0x7FFFFFFF)
            identifier, procedure = struct.unpack(">I16xI", call[:24])
            reply = struct.pack(">6I", identifier, 1, 0, 0, 0, 0) + self.perform(procedure, call[40:])
            self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def perform(self, procedure, arguments):
        if procedure == 10:  # create_link
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == 11:  # device_write
            (length,) = struct.unpack(">I", arguments[16:20])
            self.pending += self.server.answer(arguments[20 : 20 + length].decode().strip()) or b""
            return struct.pack(">2I", 0, length)
        if procedure == 12:  # device_read
            count, flags, mark = struct.unpack(">4xI8x2I", arguments[:24])
            if not self.pending:
                return struct.pack(">3I", 15, 0, 0)
            data, reason = self.pending[:count], 0
            if flags & 0x80 and bytes([mark]) in data:
                data, reason = data[: data.index(mark) + 1], 2
            self.pending = self.pending[len(data) :]
            reason |= 0 if self.pending else 4
            return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)
        if procedure == 15:
            self.server.answer("device clear")
        return struct.pack(">I", 0)


class HislipHandler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        while header := self.rfile.read(16):
            _, kind, _, parameter, length = struct.unpack("!2sBBIQ", header)
            payload = self.rfile.read(length)
            if kind in (0, 17):  # the two channels' Initialize
                self.send(kind + 1, 0x01000001)
            elif kind == 15:  # AsyncMaxMsgSize
                self.send(16, 0, payload)
            elif kind == 7 and (reply := self.server.answer(payload.decode().strip())):  # DataEnd
                self.send(7, parameter, reply)

    def send(self, kind, parameter, payload=b""):
        self.wfile.write(struct.pack("!2sBBIQ", b"HS", kind, 0, parameter, len(payload)) + payload)


PROTOCOLS = {
    "socket": (SocketHandler, "TCPIP::127.0.0.1::{}::SOCKET"),
    "vxi11": (Vxi11Handler, "TCPIP::127.0.0.1,{}::inst0::INSTR"),
    "hislip": (HislipHandler, "TCPIP::127.0.0.1::hislip0,{}::INSTR"),
}


@contextmanager
def serving(answer, protocol="socket"):
    """Yields the address."""
    handler, form = PROTOCOLS[protocol]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads, server.block_on_close, server.answer = True, False, answer
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield form.format(server.server_address[1])
        finally:
            server.shutdown()


@contextmanager
def refusing():
    """The address of a port that is ours, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield PROTOCOLS["socket"][1].format(held.getsockname()[1])


class StubSupply:
    """The least that `scpi-supply` needs. `spoil(command, reply)` may replace any reply."""

    def __init__(self, spoil=lambda command, reply: reply):
        self.spoil = spoil
        self.heard = []
        self.values = {"*IDN": "ACME,HV-10,0042,1.0", ":SYST:ERR": OK, ":OUTP": "0"}

    def __call__(self, message):
        self.heard.append(message)
        replies = []
        for command in message.split(";"):
            header, _, value = command.partition(" ")
            if value:
                self.values[header] = {"ON": "1", "OFF": "0"}.get(value, value)
            else:
                replies.append(self.values.get(header.rstrip("?"), "0"))
        return self.spoil(message, f"{';'.join(replies)}\n".encode() if replies else b"")


def first(times, marker, spoiled):
    """A `spoil` that hits the first few messages holding `marker`."""
    left = [times]

    def spoil(message, reply):
        if marker not in message or not left[0]:
            return reply
        left[0] -= 1
        return spoiled(reply)

    return spoil


def hang_up(reply):
    raise Hangup
