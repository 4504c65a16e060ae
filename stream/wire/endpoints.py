"""A downlink's address: what it means, whether it is safe, and the carrier that serves it."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Literal

from swathsift.stream.errors import InputError
from swathsift.stream.wire.keys import Keys, Role

_DEFAULT_BAUD = 115_200  # as in pymavlink
_TCP = re.compile(r"tcp://(?P<host>[^\s/;]+):(?P<port>[0-9]{1,5})")
_UDP = re.compile(r"mavlink:((?P<way>udpin|udpout|udp):)?+(?P<host>[^\s:/]+):(?P<port>[0-9]{1,5})")
_SERIAL = re.compile(r"mavlink:(?P<device>/[^,]+|[^,:]+)(,(?P<baud>[1-9][0-9]{1,7}))?")


@dataclass(frozen=True)
class Endpoint:
    """A parsed address. `text` is as the user gave it."""

    text: str
    kind: Literal["tcp", "ipc", "udpin", "udpout", "serial"]
    place: str  # a host, or a path
    number: int = 0  # a port, or a baud rate

    @property
    def is_mavlink(self) -> bool:
        """Whether MAVLink carries it, and not ZeroMQ."""
        return self.kind not in ("tcp", "ipc")

    @property
    def is_local(self) -> bool:
        """Whether its traffic stays on this machine."""
        if self.kind in ("ipc", "serial"):
            return self.kind == "ipc"
        try:
            return ipaddress.ip_address(self.place.strip("[]")).is_loopback
        except ValueError:
            return self.place in ("localhost", "lo")


def parse_endpoint(text: str) -> Endpoint:
    """Read a ZeroMQ or `mavlink:` address, or raise InputError."""
    if text.startswith("ipc://") and len(text) > len("ipc://"):
        return Endpoint(text, "ipc", text.removeprefix("ipc://"))
    if (found := _TCP.fullmatch(text) or _UDP.fullmatch(text)) and 0 < int(found["port"]) < 2**16:
        if found.re is _TCP:
            return Endpoint(text, "tcp", found["host"], int(found["port"]))
        way: Literal["udpin", "udpout"] = "udpout" if found["way"] == "udpout" else "udpin"
        return Endpoint(text, way, found["host"], int(found["port"]))
    if found := _SERIAL.fullmatch(text):
        return Endpoint(text, "serial", found["device"], int(found["baud"] or _DEFAULT_BAUD))
    raise InputError(
        f"{text!r} is not a downlink address such as tcp://127.0.0.1:5556, "
        "mavlink:/dev/ttyUSB0,57600 or mavlink:udpout:127.0.0.1:14550."
    )


def check_exposure(endpoint: Endpoint, role: Role, keys: Keys | None, insecure: bool) -> None:
    """Refuse a link that leaves this machine, in either direction, unless it has keys."""
    if keys is None and not (insecure or endpoint.is_local):
        risk = "read places and give commands" if role == "aircraft" else "send false regions"
        raise InputError(
            f"{endpoint.text} reaches beyond this machine, where anyone could {risk}: "
            "give --keys (`swathsift keys` makes them), or --insecure."
        )
