"""A receipt says that a folder's results are whole, and what they were made from."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from swathsift.stream.analysis.campaign.stamps import PROGRAM, Stamp, digest, option_stamp
from swathsift.stream.analysis.campaign.variants import Variant
from swathsift.stream.errors import InputError
from swathsift.stream.formats.replacing import replacing
from swathsift.stream.results.derived import REGIONS_NAME, SUMMARY_NAME
from swathsift.stream.results.reader import open_results

RECEIPT_NAME = "receipt.json"
VERSION = 2


def fingerprint(stamps: list[Stamp], variant: Variant) -> str:
    """Changes with the program, the options, or the size or time of one of the flight's files."""
    options = [sorted(each.items()) for each in (*variant.detection, *variant.geometry)]
    return digest([PROGRAM, options, stamps])


def write_receipt(
    folder: Path, made_from: str, option_files: Mapping[Path, str], warnings: list[str]
) -> None:
    """`option_files` has their stamps. Only a replay knows them all: a recording names its own."""
    receipt = {
        "version": VERSION,
        "program": PROGRAM,
        "made_from": made_from,
        "option_files": {str(path): stamp for path, stamp in option_files.items()},
        "results": _identity(folder),
    }
    with replacing(folder / RECEIPT_NAME) as file:
        file.write((json.dumps(receipt | {"warnings": warnings}, indent=2) + "\n").encode())


def read_receipt(folder: Path, made_from: str) -> list[str] | None:
    """The replay's warnings, or None if the results are absent, half done or out of date."""
    try:
        receipt = json.loads((folder / RECEIPT_NAME).read_bytes())
        newer = receipt["version"] > VERSION
        if (
            (receipt["version"], receipt.get("made_from")) == (VERSION, made_from)
            and all(option_stamp(Path(p)) == old for p, old in receipt["option_files"].items())
            and receipt["results"] == _identity(folder)
        ):
            return list(receipt["warnings"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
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
