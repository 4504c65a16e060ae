"""Small text files, in whatever encoding an editor or a recorder saved them."""

import codecs
import re
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.formats.reading import open_file, reading

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, kind: str) -> str:
    """The text of a file of at most `limit` bytes. `kind` reads like "a settings file"."""
    with reading(path, kind), open_file(path) as file:
        raw = file.read(limit + 1)
    if len(raw) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes for {kind}.")
    return decode_text(raw)


def decode_text(raw: bytes) -> str:
    """Text with LF line ends and plain spaces, less its marks and any padding at the end."""
    text = _decode(raw).replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
    return re.sub(r"\r{1,2}\n|\r", "\n", text).rstrip("\0\x1a")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    match [byte == 0 for byte in raw[:4]]:  # UTF-16 without a mark, starting in ASCII
        case [False, True, False, True]:
            return raw.decode("utf-16-le", "replace")
        case [True, False, True, False]:
            return raw.decode("utf-16-be", "replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
