"""The page's addresses: where it is served, with what token, and where its map's tiles are."""

import re
import secrets
import socket
from dataclasses import dataclass, field
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.wire.endpoints import Endpoint

_ADDRESS = re.compile(r"(?:(?P<host>[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):)?(?P<port>[0-9]{1,5})")
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")

_URL = re.compile(r"(?P<origin>https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?)/\S*")
_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp")
_SERVER_ZOOMS = (0, 19)


@dataclass(frozen=True)
class PageAddress:
    """Where the page is served, and the token that requests must bear, if any."""

    host: str  # IPv6 in brackets
    port: int  # 0 for any free one
    token: str | None = field(default=None, repr=False)
    token_is_given: bool = False

    def link(self, port: int) -> str:
        """The link to print for the user. A token that they gave is left out of it."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "[::]") else self.host
        token = "YOUR_TOKEN" if self.token_is_given else self.token
        return f"http://{host}:{port}/" + (f"#token={token}" if token else "")


def parse_page_address(text: str, token: str | None = None) -> PageAddress:
    """Read `--http`. Beyond loopback there is always a token: a new one unless given."""
    found = _ADDRESS.fullmatch(text)
    if not found or int(found["port"]) >= 2**16:
        raise InputError(f"--http takes a port such as 8080, or HOST:PORT, not {text!r}.")
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("--token must be 16 to 256 letters, digits, or any of . _ ~ -")
    host, port = found["host"] or "127.0.0.1", int(found["port"])
    if token is not None:
        return PageAddress(host, port, token, token_is_given=True)
    return PageAddress(host, port, None if is_loopback(host) else secrets.token_urlsafe(16))


def is_loopback(host: str) -> bool:
    """Whether a browser would take a host for this machine. ZeroMQ's `lo` does not count."""
    return Endpoint(host, "tcp", host.lower()).is_local and host.lower() != "lo"


@dataclass(frozen=True)
class Tiles:
    """The background map, from either a tile server's `url` or a local `folder`."""

    zooms: tuple[int, int]  # the least and the greatest
    url: str | None = None
    origin: str = ""  # of the URL
    folder: Path | None = None

    def file(self, z: int, x: int, y: int) -> Path | None:
        """The local file of a tile, if there is one."""
        if self.folder is None:
            return None
        files = (self.folder / f"{z}/{x}/{y}{suffix}" for suffix in _SUFFIXES)
        return next((file for file in files if file.is_file()), None)


def parse_tiles(text: str) -> Tiles:
    """Read `--tiles`: a URL with {z}, {x} and {y}, or a folder of ZOOM/X/Y images."""
    if "://" in text:
        found = _URL.fullmatch(text)
        fields = set(re.findall(r"\{(.*?)\}", text))
        if not found or fields not in ({"z", "x", "y"}, {"z", "x", "-y"}):
            raise InputError("A --tiles URL must look like https://HOST/{z}/{x}/{y}.png.")
        return Tiles(_SERVER_ZOOMS, text, found["origin"])
    folder = Path(text)
    zooms = [int(each.name) for each in folder.glob("*/") if re.fullmatch("[0-9]{1,2}", each.name)]
    if not zooms:
        raise InputError(f"--tiles {folder} is not a folder of tiles named ZOOM/X/Y.png.")
    return Tiles((min(zooms), max(zooms)), folder=folder)
