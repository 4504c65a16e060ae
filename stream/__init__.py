"""The onboard pipeline and the ground station.

The public Python interface is `LineDetector` and `open_flight`. All else may change.
"""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swathsift.stream.formats.readers import open_flight
    from swathsift.stream.replay.line_detector import LineDetector

__all__ = ["LineDetector", "open_flight"]

# Loaded on first use, so that the ground station and `--help` don't wait for Numba.
_HOMES = {"LineDetector": "replay.line_detector", "open_flight": "formats.readers"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.{_HOMES[name]}:{name}")
