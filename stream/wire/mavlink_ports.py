"""Serial and UDP ports that never wait.

pymavlink's own opener is not used: its serial writes block, it shares a UDP port that is in use,
and it runs an address that names a program.
"""

import contextlib
import errno
import os
import socket
from collections.abc import Hashable

from swathsift.stream.errors import InputError, import_extra

_READ_BYTES = 65_536
_DATAGRAMS_AT_ONCE = 256


class SerialPort:
    """Methods raise OSError when the device has gone."""

    header_bytes = 0

    def __init__(self, device: str, baud: int) -> None:
        serial = import_extra("serial", "mavlink", "A serial downlink")
        self.name = device
        try:
            self._port = serial.Serial(device, baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            cause = os.strerror(code) if code else "it is no serial port of that speed"
            cause = "another program holds it" if code == errno.EAGAIN else cause
            raise InputError(f"Can't open {device}: {cause}.") from None
        self._unsent = b""

    def fileno(self) -> int:
        return self._port.fileno()

    def read(self) -> list[tuple[Hashable, bytes]]:
        self._flush()
        return [(None, self._port.read(_READ_BYTES))]

    def write(self, frame: bytes, peer: Hashable) -> bool:
        """A frame goes whole or not at all, since half of one would spoil the next as well."""
        self._flush()
        if self._unsent:
            return False
        self._unsent = frame
        self._flush()
        return True

    def close(self) -> None:
        self._port.close()

    def _flush(self) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self.fileno(), self._unsent) :]


class UdpPort:
    header_bytes = 28  # IPv4 and UDP

    def __init__(self, host: str, port: int, listens: bool) -> None:
        self.name = f"{host}:{port}"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._far_end: tuple[str, int] | None = None
        try:
            if listens:
                self._socket.bind((host, port))
            else:
                self._far_end = (socket.gethostbyname(host), port)
        except (OSError, UnicodeError) as error:
            self._socket.close()
            verb = "listen on" if listens else "reach"
            cause = getattr(error, "strerror", None) or "that is no host's name"
            raise InputError(f"Can't {verb} {self.name}: {cause}.") from None

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> list[tuple[Hashable, bytes]]:
        datagrams: list[tuple[Hashable, bytes]] = []
        with contextlib.suppress(OSError):  # nothing more, or the echo of a refused datagram
            while len(datagrams) < _DATAGRAMS_AT_ONCE:
                data, sender = self._socket.recvfrom(_READ_BYTES)
                datagrams.append((sender, data))
        return datagrams

    def write(self, frame: bytes, peer: Hashable) -> bool:
        try:
            if self._far_end is not None:
                # Not at the start, when the network may not be up. Connected, it hears no other.
                self._socket.connect(self._far_end)
                self._socket.send(frame)
            elif isinstance(peer, tuple):
                self._socket.sendto(frame, peer)
            else:
                return False
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._socket.close()
