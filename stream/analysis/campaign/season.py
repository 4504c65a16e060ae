"""A whole campaign: find the flights, replay those that need it, and report."""

import logging
import threading
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from swathsift.stream.analysis.campaign.cluster import run_jobs
from swathsift.stream.analysis.campaign.discovery import find_flights
from swathsift.stream.analysis.campaign.jobs import Job, plan_jobs
from swathsift.stream.analysis.campaign.report import Entry, check_out, entries_of, write_report
from swathsift.stream.analysis.campaign.variants import Variant
from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import READERS
from swathsift.stream.wire.packing import printable

log = logging.getLogger(__name__)

_PASSED_OVER_SHOWN = 3


@dataclass(frozen=True)
class Season:
    entries: list[Entry]
    done: int  # flights, whatever the number of variants
    failed: int
    skipped: int  # of those done, how many an earlier campaign had finished
    passed_over: dict[str, str]


def run_campaign(
    folder: Path,
    out: Path,
    variants: Sequence[Variant],
    scheduler: str | None,
    workers: int | None,
    stop: threading.Event,
) -> Season:
    """Raises KeyboardInterrupt once `stop` is set."""
    if out.resolve() == folder.resolve():
        raise InputError(f"Results would be mixed with the flights: try --out {out / 'results'}.")
    inventory = find_flights(folder, [out, *variants[0].files()])
    _tell_passed_over(inventory.passed_over)
    if not inventory.flights:
        raise InputError(f"{folder} holds no flight: no {', '.join(READERS)} file that is a cube.")
    check_out(out)
    jobs = plan_jobs(inventory.flights, variants, out)
    due = [job for job in jobs if job.refusal is None and job.unfinished()]
    skipped = sum(job.refusal is None for job in jobs) - len(due)
    log.info("%d flights: %d to replay, %d finished earlier.", len(jobs), len(due), skipped)
    ended = {job.path: _tell(job, job.refusal) for job in jobs if job.refusal}
    with (
        tqdm(total=len(due), unit=" flights", leave=False, disable=None) as bar,
        closing(run_jobs(due, scheduler, workers, stop)) as endings,
    ):
        for job, failure in endings:
            ended[job.path] = _tell(job, failure)
            bar.update()
    if stop.is_set():
        log.warning("Stopped. The same command resumes the campaign.")
        raise KeyboardInterrupt
    by_flight = [ended.get(job.path) or list(entries_of(job, None)) for job in jobs]
    entries = [entry for own in by_flight for entry in own]
    write_report(entries, out)
    failed = sum(any(entry.error for entry in own) for own in by_flight)
    passed_over = {str(path): kind for path, kind in inventory.passed_over.items()}
    return Season(entries, len(jobs) - failed, failed, skipped, passed_over)


def _tell(job: Job, failure: str | None) -> list[Entry]:
    entries = list(entries_of(job, failure))
    name = printable(job.name)
    if error := next((entry.error for entry in entries if entry.error), None):
        log.error("%s failed: %s", name, printable(error))
        return entries
    if warnings := entries[0].warnings:
        log.warning("%s: %s", name, printable(warnings))
    log.info("%s: %s regions.", name, " / ".join(f"{entry.regions:,}" for entry in entries))
    return entries


def _tell_passed_over(passed_over: dict[Path, str]) -> None:
    for kind in dict.fromkeys(passed_over.values()):
        paths = [printable(str(path)) for path, own in passed_over.items() if own == kind]
        rest = len(paths) - _PASSED_OVER_SHOWN
        more = f" and {rest:,} more" if rest > 0 else ""
        log.info("Passed over as %s: %s%s.", kind, ", ".join(paths[:_PASSED_OVER_SHOWN]), more)
