"""A campaign's table, and all of its regions as one store and one GeoJSON file."""

import contextlib
import dataclasses
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.analysis.campaign.jobs import EARLIER_NAME, MAP_NAME, TABLE_NAME, Job
from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import files_saying
from swathsift.stream.formats.exports.sheet import Row, Sheet
from swathsift.stream.formats.exports.writers import WRITERS
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.results.exports import export_rows
from swathsift.stream.results.merge import merge_results
from swathsift.stream.results.reader import open_results
from swathsift.stream.store.database import (
    LOG_NAME,
    REGIONS_NAME,
    STORE_NAME,
    SUMMARY_NAME,
    Kind,
    check_kind,
)
from swathsift.stream.store.schema import IDS_PER_BLOCK
from swathsift.stream.wire.packing import printable

log = logging.getLogger(__name__)

_BEGINNINGS = {TABLE_NAME: b"flight,variant,status", MAP_NAME: b"FeatureCollection"}
_COUNTS = ("lines_received", "lines_missing", "lines_rejected", "lines_gated", "regions")
_HEADINGS = {
    "flight": "flight",
    "variant": "variant",
    "status": "status",
    "lines_received": "lines",
    "regions": "regions",
    "regions_placed": "placed",
    "error": "error",
}


@dataclass(frozen=True)
class Entry:
    """A row of the table: one flight, with one variant."""

    flight: str
    variant: str
    status: str  # "done" or "failed"
    lines_received: int | None = None
    lines_missing: int | None = None
    lines_rejected: int | None = None
    lines_gated: int | None = None
    regions: int | None = None
    regions_placed: int | None = None
    log: str | None = None
    warnings: str | None = None
    error: str | None = None


def entries_of(job: Job, failure: str | None) -> Iterator[Entry]:
    """A job's rows of the table, from its results or from why it failed."""
    for target in job.targets:
        names = job.name, target.variant.name
        if failure or (warnings := target.warnings()) is None:
            unseen = (
                f"{target.folder} has no current results: did a file that it reads change "
                "meanwhile, or does a worker not share that folder?"
            )
            yield Entry(*names, "failed", error=failure or unseen)
            continue
        summary = json.loads((target.folder / SUMMARY_NAME).read_bytes())
        yield Entry(
            *names,
            "done",
            **{name: summary[name] for name in _COUNTS},
            regions_placed=summary.get("navigation", {}).get("regions_placed", 0),
            log=job.log.name if job.log else None,
            warnings=" ".join(warnings) or None,
        )


def claim_report(outputs: Outputs, out: Path) -> Path:
    """Lock the folder, and refuse now one that can't take the results. Returns that for drafts."""
    drafts = outputs.folder(out, "campaign", _BEGINNINGS, lambda: files_saying(out, _BEGINNINGS))
    for name in (STORE_NAME, REGIONS_NAME, SUMMARY_NAME):
        outputs.reserve(out / name)
    _check_store(out)
    return drafts


def write_report(entries: Sequence[Entry], out: Path, drafts: Path) -> None:
    """Replace the merged store, and draft the table and the map."""
    columns = tuple(field.name for field in dataclasses.fields(Entry))
    rows = [Row(id, None, dataclasses.asdict(entry)) for id, entry in enumerate(entries, 1)]
    WRITERS["csv"].save(Sheet("flight", columns, rows), drafts / TABLE_NAME)
    _check_store(out)  # again, as hours may have passed
    if done := [entry for entry in entries if entry.status == "done"]:
        _write_regions(done, out, drafts)
    else:
        _set_aside(out)


def _check_store(out: Path) -> None:
    check_kind(out, Kind.REPLAY)
    if (out / STORE_NAME).exists() and (out / EARLIER_NAME / STORE_NAME).exists():
        raise InputError(f"{out} and its {EARLIER_NAME} both hold a store: move one away.")


def _write_regions(done: Sequence[Entry], out: Path, drafts: Path) -> None:
    if _move_store(out / EARLIER_NAME, out):  # for its marks
        with contextlib.suppress(OSError):
            (out / EARLIER_NAME).rmdir()
    names = [Path(entry.flight, entry.variant).as_posix() for entry in done]
    offsets = merge_results([(out / name, name) for name in names], out)
    entry_at = dict(zip(offsets, done, strict=True))
    with open_results(out) as results:
        sheet = export_rows(results)
    own_ids = [row.id % IDS_PER_BLOCK for row in sheet.rows]
    owners = [entry_at[row.id - id] for row, id in zip(sheet.rows, own_ids, strict=True)]
    sheet = sheet.with_column("flight", (entry.flight for entry in owners))
    sheet = sheet.with_column("variant", (entry.variant or None for entry in owners))
    WRITERS["geojson"].save(sheet.with_column("id_in_flight", own_ids), drafts / MAP_NAME)


def _set_aside(out: Path) -> None:
    """With no flight done, the old store must not pass for this campaign's, nor lose its marks."""
    if _move_store(out, out / EARLIER_NAME):
        for name in (REGIONS_NAME, SUMMARY_NAME):
            (out / name).unlink(missing_ok=True)
        log.warning(
            "The earlier merged store is now in %s. The next campaign takes up its marks, "
            "unless you move it away.",
            out / EARLIER_NAME,
        )


def _move_store(source: Path, target: Path) -> bool:
    if not (source / STORE_NAME).exists():
        return False
    target.mkdir(exist_ok=True)
    for name in (STORE_NAME, LOG_NAME, f"{STORE_NAME}-shm"):  # the newest marks may be in the log
        if (source / name).exists():
            (source / name).replace(target / name)
    return True


def as_table(entries: Sequence[Entry]) -> str:
    """The main columns, for a terminal. One that is empty throughout is left out."""
    columns = []
    for name, heading in _HEADINGS.items():
        values = [getattr(entry, name) for entry in entries]
        cells = [f"{v:,}" if isinstance(v, int) else printable(v or "") for v in values]
        if any(cells):
            align = str.rjust if any(isinstance(v, int) for v in values) else str.ljust
            width = max(map(len, (heading, *cells)))
            columns.append([align(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
