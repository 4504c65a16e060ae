"""The source papers' tables and figures, reproduced: a module for each study."""

import os
from pathlib import Path

from swathsift.stream.errors import InputError

_BESIDE_THE_PROJECT = Path(__file__).resolve().parents[3] / "shared"


def real_data(relative: str) -> Path:
    """A file under `$SWATHSIFT_SHARED/data`: other people's work, and no part of the project."""
    path = Path(os.environ.get("SWATHSIFT_SHARED", _BESIDE_THE_PROJECT)) / "data" / relative
    if not path.exists():
        raise InputError(
            f"This study needs {path}: set SWATHSIFT_SHARED to the folder of real data."
        )
    return path
