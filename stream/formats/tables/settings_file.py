"""Settings files: TOML, as editors on any system save it."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.formats.tables.text import read_text
from swathsift.stream.settings.detection import OPTIONS, SIZES, parse_options
from swathsift.stream.settings.geometry import GEOMETRY_OPTIONS, split_options
from swathsift.stream.settings.options import with_paths_from

MAX_SETTINGS_BYTES = 64 * 2**10
MAX_KEY_DEPTH = 32
_TABLES = ("terrain_weights",)  # the only settings that are not plain keys

# In double quotes, "C:\new\table.csv" is valid TOML that holds a line feed and a tab.
_BACKSLASH_PATH = re.compile(r'^[^#=\n]*=[ \t]*"(?:[^"\\\n]|\\[\\"]|\\u[0-9a-fA-F]{4})*+\\', re.M)
_DEEP_KEY = re.compile(rf"""(?:\.[\w \t"'-]++){{{MAX_KEY_DEPTH}}}""")
_CAPITAL_BOOLEAN = re.compile(r"^([\w \t-]+=[ \t]*)(true|false)(?=[ \t]*(#|$))", re.M | re.I)


def read_options(file: Path, overridden_by: Collection[str] = ()) -> dict[str, object]:
    """The file's detection and geometry options, parsed, for a user who also gives some others."""
    given = read_settings_file(file)
    try:
        parsed = parse_options(given, OPTIONS | GEOMETRY_OPTIONS)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    # A size in metres belongs to the geometry, where one in pixels would not replace it.
    if set(SIZES) & set(overridden_by) and "target_size" in split_options(parsed)[1]:
        del parsed["target_size"]
    # A service's working folder is arbitrary, so paths are taken from the file's own.
    return with_paths_from(file.parent, parsed)


def read_settings_file(path: str | Path) -> dict[str, object]:
    """The file's keys, in lower case and with _ for -, and their values, not yet checked."""
    path = Path(path)
    text = read_text(path, MAX_SETTINGS_BYTES, "a settings file")
    settings: dict[str, object] = {}
    for key, value in _parse(text, path).items():
        name = key.strip().lower().replace("-", "_")
        if isinstance(value, dict) and name not in _TABLES:
            raise InputError(f"{path}: settings are plain keys, so remove the [{key}] table.")
        if name in settings:
            raise InputError(f"{path}: {name} is given twice.")
        settings[name] = value
    return settings


def _parse(text: str, path: Path) -> dict[str, object]:
    if found := _BACKSLASH_PATH.search(text):
        number = text.count("\n", 0, found.end()) + 1
        raise InputError(
            f"{path}, line {number}: a backslash in double quotes starts an escape, so write a "
            r"Windows path in single quotes ('C:\data\dark.hdr') or with forward slashes."
        )
    too_deep = InputError(f"{path} is nested too deeply for a settings file.")
    if _DEEP_KEY.search(text):  # tomllib's time grows with the square of a key's depth
        raise too_deep
    try:
        return tomllib.loads(_CAPITAL_BOOLEAN.sub(lambda m: m[1] + m[2].lower(), text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}.") from None


def _advice(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    if re.search("[“”‘’]", line):
        return "; use straight quotes, not curly ones"
    if re.search(r"=\s*\d+,\d", line):
        return "; write a decimal as 4.5 and a list as [1, 4]"
    if re.search(r"""=\s*[^\s"'\[\d]""", line):
        return "; text needs quotes, as in detector = 'gmrf'"
    return f"; that line reads {line.strip()[:40]!r}" if line.strip() else ""
