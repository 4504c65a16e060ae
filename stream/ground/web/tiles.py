"""The optional background map: a tile server's address, or a folder of tiles."""

import re
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.errors import InputError

_URL = re.compile(r"(?P<origin>https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?)/\S*")
_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp")
_SERVER_ZOOMS = (0, 19)


@dataclass(frozen=True)
class Tiles:
    zooms: tuple[int, int]  # the least and the greatest
    url: str | None = None
    origin: str = ""  # of the URL
    folder: Path | None = None

    def file(self, z: int, x: int, y: int) -> Path | None:
        if self.folder is None:
            return None
        files = (self.folder / f"{z}/{x}/{y}{suffix}" for suffix in _SUFFIXES)
        return next((file for file in files if file.is_file()), None)


def parse_tiles(text: str) -> Tiles:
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
