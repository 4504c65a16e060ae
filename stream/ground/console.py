"""What the operator reads in the terminal: finds, health, replies, and silence."""

import logging
import math
import sqlite3
from collections.abc import Mapping

from swathsift.stream.formats.exports.sheet import for_people
from swathsift.stream.records import BLINDNESS_PHRASES
from swathsift.stream.store.commands import read_commands
from swathsift.stream.store.fleet import Fleet, Succession
from swathsift.stream.store.tables import StoredRegion, count_regions, read_regions
from swathsift.stream.wire.items import Status
from swathsift.stream.wire.packing import printable

log = logging.getLogger(__name__)

SILENCE_SECONDS = 12.0  # health comes at least every five
_HEALTH_SECONDS = 10.0
_REGIONS_AT_ONCE = 3


class Console:
    """Logs what is new in the ground's store since it was opened."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._regions = count_regions(db)
        self._answered = {command.id for command in read_commands(db) if command.outcome}
        self._silent: set[int] = set()  # aircraft go by their first source, as labels can change
        self._health_at: dict[int, float] = {}
        self._alarms: dict[int, list[str]] = {}

    def update(self, heard_at: Mapping[int, float], now: float) -> None:
        """Log new regions, replies and health. `heard_at` is by source, on the clock of `now`."""
        self._log_regions()
        for command in read_commands(self._db):
            if command.outcome and command.id not in self._answered:
                self._answered.add(command.id)
                _log(command.report())
        for aircraft in Fleet(self._db).aircraft:
            if aircraft.latest.id in heard_at:
                self._log_health(aircraft, now - heard_at[aircraft.latest.id], now)

    def _log_regions(self) -> None:
        new = sorted(read_regions(self._db, self._regions), key=lambda each: -each.region.rank)
        self._regions += len(new)
        for stored in new[:_REGIONS_AT_ONCE]:
            _log(_describe_region(stored))
        if len(new) > _REGIONS_AT_ONCE:
            _log(f"  and {len(new) - _REGIONS_AT_ONCE:,} weaker")

    def _log_health(self, aircraft: Succession, quiet: float, now: float) -> None:
        key, name = aircraft.sources[0].id, aircraft.label
        if quiet >= SILENCE_SECONDS:
            if key not in self._silent:
                self._silent.add(key)
                _log(f"{name} has gone silent: nothing heard for {quiet:.0f} s.", logging.WARNING)
            return
        if key in self._silent:
            self._silent.remove(key)
            _log(f"{name} is heard again.")
        before, self._alarms[key] = self._alarms.get(key, []), alarms_of(aircraft.status)
        for alarm in self._alarms[key]:
            if alarm not in before:
                _log(f"{name}: {alarm}", logging.WARNING)
        if aircraft.status and now >= self._health_at.get(key, -math.inf) + _HEALTH_SECONDS:
            self._health_at[key] = now
            _log(f"{name}: {_describe_status(aircraft.status)}")


def alarms_of(status: Status | None) -> list[str]:
    """What the operator must know at once of the camera, the navigation and the recording."""
    alarms = []
    if status and status.blind:
        cause = BLINDNESS_PHRASES.get(status.blind, "it shows no ground")
        alarms.append(f"the camera is blind: {cause}.")
    if status and status.navigation_stopped:
        alarms.append("navigation has stopped, so regions have no place.")
    if status and status.recording_stopped:
        alarms.append("recording has stopped.")
    return alarms


def _describe_region(stored: StoredRegion) -> str:
    region = stored.region
    label = f" ({for_people('label', region.label)})" if region.label else ""
    score = f"{min(region.score, 0.999):.3f}" if region.score < 1 else f"{region.score:.1f}"
    text = (
        f"{stored.aircraft}: region {stored.id}{label}, score {score}, at line "
        f"{region.peak_line}, sample {region.peak_sample} of {region.run}"
    )
    if place := region.place:
        text += f", within {place.error_m:.1f} m of {place.latitude:.6f}, {place.longitude:.6f}"
    return text


def _describe_status(status: Status) -> str:
    parts = [
        f"{status.lines_received:,} lines ({status.lines_missing:,} missed), "
        f"{status.regions:,} regions",
        f"waiting {status.alerts_waiting:,} alerts, {status.previews_waiting:,} previews, "
        f"{status.chips_waiting:,} chips",
    ]
    if status.chips_shed or status.previews_shed:
        parts.append(f"shed {status.chips_shed:,} chips, {status.previews_shed:,} previews")
    if status.lines_gated:
        parts.append(f"{status.lines_gated:,} lines gated")
    if status.lines_blind:
        parts.append(f"{status.lines_blind:,} lines blind")
    if status.threshold is not None:
        parts.append(f"threshold {status.threshold:.{6 if 0.99 < status.threshold < 1 else 3}g}")
    if status.latency_ms is not None:
        parts.append(f"latency {status.latency_ms:,} ms")
    if status.backlog_lines:
        parts.append(f"{status.backlog_lines:,} lines behind")
    parts.append("DISK FAILING" if status.disk_failing else f"{status.disk_free_mb:,} MB free")
    if status.version:
        parts.append(f"version {status.version}")
    flags = {
        "SENSOR SILENT": status.sensor_silent,
        "CAMERA BLIND": status.blind,
        "NAVIGATION STOPPED": status.navigation_stopped,
        "RECORDING STOPPED": status.recording_stopped,
    }
    return "; ".join(parts + [flag for flag, is_raised in flags.items() if is_raised])


def _log(text: str, level: int = logging.INFO) -> None:
    log.log(level, "%s", printable(text))
