"""The few words that `run` and `replay` end with."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any


def outcome(summary: Mapping[str, Any], out: Path | None) -> str:
    """The counts in a summary, where in `out` the regions are, and any advice."""
    gated = f", {summary['lines_gated']:,} gated" if summary.get("lines_gated") else ""
    blind = f" ({summary['lines_blind']:,} of them blind)" if summary.get("lines_blind") else ""
    navigation, placed = summary.get("navigation", {}), ""
    if navigation.get("regions_placed") or navigation.get("fixes"):
        placed = f", {navigation['regions_placed']:,} placed"
    elif summary.get("geometry"):
        placed = ", none placed for want of navigation"
    regions = summary["regions"]
    listed = out / "regions.jsonl" if out else "none is on this disk"
    advice = f"\n{summary['advice']}" if summary.get("advice") else ""
    if summary.get("lines_blind", 0) > summary["lines_received"] / 2:
        advice = "\nThe camera was blind for most of the flight. Try `swathsift check`."
    elif summary.get("lines_gated") and not summary["lines_received"]:
        advice = "\nThe aircraft was never surveying. To score every line, try --no-gate."
    return (
        f"{summary['lines_received']:,} lines scored{blind}, {summary['lines_missing']:,} missing, "
        f"{summary['lines_rejected']:,} rejected{gated}.\n"
        f"{regions:,} region{'s' * (regions != 1)}{placed}: {listed}{advice}"
    )
