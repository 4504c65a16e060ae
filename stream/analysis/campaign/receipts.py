"""A receipt says that a folder's results are whole, and what they were made from."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from swathsift.stream import version
from swathsift.stream.analysis.campaign.variants import Variant
from swathsift.stream.errors import InputError
from swathsift.stream.formats import envi_files
from swathsift.stream.formats.replacing import replacing
from swathsift.stream.store.derived import REGIONS_NAME, SUMMARY_NAME
from swathsift.stream.store.results import open_results

RECEIPT_NAME = "receipt.json"
VERSION = 1


class Stamp(NamedTuple):
    name: str
    size_bytes: int
    modified_ns: int


def stamps_of(paths: Iterable[Path]) -> list[Stamp]:
    """Of these files, and of those that are read with them."""
    files = sorted(
        {file for path in paths for file in envi_files.files_read_with(path) if file.is_file()}
    )
    return [Stamp(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files]


def fingerprint(stamps: list[Stamp], variant: Variant) -> str:
    """Changes with the release, the options, or the size or time of a file that is read."""
    options = [sorted(each.items()) for each in (*variant.detection, *variant.geometry)]
    return hashlib.sha256(
        json.dumps([version.VERSION, options, stamps], default=str).encode()
    ).hexdigest()


def write_receipt(folder: Path, made_from: str, warnings: list[str]) -> None:
    receipt = {"version": VERSION, "made_from": made_from, "results": _identity(folder)}
    with replacing(folder / RECEIPT_NAME) as file:
        file.write((json.dumps(receipt | {"warnings": warnings}, indent=2) + "\n").encode())


def read_receipt(folder: Path, made_from: str) -> list[str] | None:
    """The replay's warnings, or None if the results are absent, half done or out of date."""
    try:
        receipt = json.loads((folder / RECEIPT_NAME).read_bytes())
        newer = receipt["version"] > VERSION
        if not newer and (receipt["made_from"], receipt["results"]) == (
            made_from,
            _identity(folder),
        ):
            return list(receipt["warnings"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if newer:
        raise InputError(f"{folder / RECEIPT_NAME} is from a newer swathsift: upgrade this one.")
    return None


def _identity(folder: Path) -> list[object]:
    """Each replay makes a store with a new token, so a receipt can't vouch for a later one."""
    with open_results(folder) as results:
        token = results.token.hex()
    summary = hashlib.sha256((folder / SUMMARY_NAME).read_bytes()).hexdigest()
    return [token, summary, (folder / REGIONS_NAME).stat().st_size]
