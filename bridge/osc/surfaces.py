"""The socket, and the surfaces that have spoken on it."""

import errno
import select
import socket
import sys
from contextlib import suppress

from takesmith.bridge.osc import packets
from takesmith.errors import TakesmithError

Peer = tuple[str, int]

MOST_SURFACES = 8


class Surfaces:
    """Feedback goes to each recent sender: to its own port, or to `reply_port` on its host."""

    def __init__(self, host: str, port: int, reply_port: int | None) -> None:
        self._socket = _bound(host, port)
        self.port: int = self._socket.getsockname()[1]
        self._reply_port = reply_port
        self._peers: dict[Peer, bool] = {}  # oldest first; True if it has asked for the state

    def receive(self, timeout_s: float) -> tuple[bytes, Peer] | None:
        """The only queue is the system's buffer, which drops what a flood adds."""
        if select.select([self._socket], [], [], timeout_s)[0]:
            # Windows reports an oversized packet here, and feedback that found a closed port.
            with suppress(OSError):
                return self._socket.recvfrom(packets.MAX_PACKET_BYTES)
        return None

    def greet(self, sender: Peer, *, stays: bool) -> None:
        """One-shot tools use a new port each time, so they make way before a surface does."""
        peer = (sender[0], self._reply_port or sender[1])
        stays |= self._peers.pop(peer, False)
        if len(self._peers) == MOST_SURFACES:
            del self._peers[min(self._peers, key=self._peers.__getitem__)]
        self._peers[peer] = stays

    def send(self, address: str, *arguments: str | int | float) -> None:
        packet = packets.encode(address, *arguments)
        for peer in self._peers:
            with suppress(OSError):
                self._socket.sendto(packet, peer)

    def close(self) -> None:
        self._socket.close()


def _bound(host: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        if sys.platform == "win32":
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        udp.bind((host, port))
    except OSError as error:
        udp.close()
        if error.errno == errno.EADDRINUSE:
            message = f"UDP port {port} is in use; stop its program, or choose another with --port"
        else:
            message = f"cannot listen on {host}:{port} ({error.strerror}); check --host and --port"
        raise TakesmithError(message) from error
    udp.setblocking(False)
    return udp
