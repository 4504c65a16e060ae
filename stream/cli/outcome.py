"""How `run` and `replay` end: on a signal, and with a few words."""

import contextlib
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM set the event, so that work can stop between lines."""
    stop = threading.Event()
    earlier = {number: signal.signal(number, lambda *_: stop.set()) for number in STOP_SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def outcome(summary: Mapping[str, Any], out: Path) -> str:
    gated = f", {summary['lines_gated']:,} gated" if summary.get("lines_gated") else ""
    navigation, placed = summary.get("navigation", {}), ""
    if navigation.get("regions_placed") or navigation.get("fixes"):
        placed = f", {navigation['regions_placed']:,} placed"
    elif summary.get("geometry"):
        placed = ", none placed for want of navigation"
    return (
        f"{summary['lines_received']:,} lines scored, {summary['lines_missing']:,} missing, "
        f"{summary['lines_rejected']:,} rejected{gated}.\n"
        f"{summary['regions']:,} regions{placed}: {out / 'regions.jsonl'}"
    )
