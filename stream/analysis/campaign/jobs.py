"""What goes to a worker, and what comes back: paths, options and sentences, never a cube."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.analysis.campaign.discovery import FoundFlight
from swathsift.stream.analysis.campaign.receipts import fingerprint, read_receipt, stamps_of
from swathsift.stream.analysis.campaign.variants import Variant
from swathsift.stream.errors import InputError
from swathsift.stream.formats.envi.files import files_named_after, files_read_with
from swathsift.stream.formats.navlogs.readers import log_beside
from swathsift.stream.results.derived import REGIONS_NAME, SUMMARY_NAME
from swathsift.stream.store.database import LOG_NAME, STORE_NAME

TABLE_NAME = "campaign.csv"
MAP_NAME = "campaign.geojson"
EARLIER_NAME = "campaign.earlier"
_OWN_FILES = {TABLE_NAME, MAP_NAME, EARLIER_NAME, STORE_NAME, LOG_NAME, REGIONS_NAME, SUMMARY_NAME}


@dataclass(frozen=True)
class Target:
    """One variant's results for one flight."""

    variant: Variant
    folder: Path
    made_from: str = ""

    def warnings(self) -> list[str] | None:
        """What its replay warned of, or None until it is finished."""
        return read_receipt(self.folder, self.made_from)


@dataclass(frozen=True)
class Job:
    """One flight, with the results that are wanted from it."""

    name: str
    path: Path
    targets: tuple[Target, ...]
    log: Path | None = None
    size_bytes: int = 0
    refusal: str | None = None  # why it can't even be tried

    def unfinished(self) -> list[Target]:
        """The targets that have no current receipt."""
        return [target for target in self.targets if target.warnings() is None]


def plan_jobs(flights: Sequence[FoundFlight], variants: Sequence[Variant], out: Path) -> list[Job]:
    """A job for each flight, with a folder under `out` for each variant."""
    claims = defaultdict(list)
    for flight in flights:
        claims[flight.name].append(flight.path)
    jobs = []
    for flight in flights:
        path, folders = flight.path.absolute(), [out / flight.name / v.name for v in variants]
        try:
            _check_alone(flight, out, claims[flight.name])
            log = log_beside(path)
            # A log may come with a file of line times, whatever the flight's format.
            own = stamps_of(
                [*files_read_with(path), *([log, *files_named_after(path)] if log else [])]
            )
            targets = tuple(
                Target(variant, folder.absolute(), fingerprint(own, variant))
                for variant, folder in zip(variants, folders, strict=True)
            )
            jobs.append(Job(flight.name, path, targets, log, sum(each.size_bytes for each in own)))
        except (InputError, OSError) as error:
            targets = tuple(map(Target, variants, folders))
            jobs.append(Job(flight.name, path, targets, refusal=explain(error)))
    return jobs


def explain(error: BaseException) -> str:
    """Why a flight failed, as a sentence for the table."""
    match error:
        case InputError():
            return str(error)
        case OSError(strerror=str(cause), filename=name):
            return f"{name}: {cause}." if name else f"{cause}."
        case MemoryError():
            return "The worker has too little memory for it."
    return f"{type(error).__name__}: {error}"


def _check_alone(flight: FoundFlight, out: Path, claimants: list[Path]) -> None:
    if len(claimants) > 1:
        raise InputError(
            f"{' and '.join(map(str, claimants))} would share the results folder "
            f"{out / flight.name}: rename all but one."
        )
    if taken := _OWN_FILES.intersection(flight.name.split("/")):
        raise InputError(f"The results have a file of their own named {min(taken)}: rename it.")
