"""What the operator reads in the terminal: finds, health, replies, and silence."""

import logging
import math
import sqlite3
from collections.abc import Mapping

from swathsift.stream.store.commands import read_command
from swathsift.stream.store.ground_store import read_sources
from swathsift.stream.store.tables import StoredRegion, read_regions
from swathsift.stream.wire.packing import printable
from swathsift.stream.wire.status import Status

log = logging.getLogger(__name__)

SILENCE_SECONDS = 12.0  # health comes at least every five
_HEALTH_SECONDS = 10.0
_FINDS_AT_ONCE = 3


class Console:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._regions = db.execute("SELECT count(*) FROM regions").fetchone()[0]
        self._answered = self._answered_commands()
        self._silent: set[str] = set()
        self._health_at: dict[str, float] = {}

    def update(self, heard_at: Mapping[int, float], now: float) -> None:
        self._tell_finds()
        for id in sorted(self._answered_commands() - self._answered):
            self._answered.add(id)
            _say(read_command(self._db, id).report())
        heard = [source for source in read_sources(self._db) if source.id in heard_at]
        latest = {s.aircraft: s for s in sorted(heard, key=lambda source: heard_at[source.id])}
        for name, source in latest.items():
            self._tell_health(name, source.status, now - heard_at[source.id], now)

    def _tell_finds(self) -> None:
        new = sorted(read_regions(self._db, self._regions), key=lambda each: -each.region.rank)
        self._regions += len(new)
        for stored in new[:_FINDS_AT_ONCE]:
            _say(_describe_region(stored))
        if len(new) > _FINDS_AT_ONCE:
            _say(f"  and {len(new) - _FINDS_AT_ONCE:,} weaker")

    def _tell_health(self, name: str, status: Status | None, quiet: float, now: float) -> None:
        if quiet >= SILENCE_SECONDS:
            if name not in self._silent:
                self._silent.add(name)
                _say(f"{name} has gone silent: nothing heard for {quiet:.0f} s.", logging.WARNING)
            return
        if name in self._silent:
            self._silent.remove(name)
            _say(f"{name} is heard again.")
        if status and now >= self._health_at.get(name, -math.inf) + _HEALTH_SECONDS:
            self._health_at[name] = now
            _say(f"{name}: {describe(status)}")

    def _answered_commands(self) -> set[int]:
        return {id for (id,) in self._db.execute("SELECT id FROM commands WHERE outcome NOT NULL")}


def _describe_region(stored: StoredRegion) -> str:
    region = stored.region
    label = f" ({region.label})" if region.label else ""
    text = (
        f"{stored.aircraft}: region {stored.id}{label}, score {region.score:.1f}, at line "
        f"{region.peak_line}, sample {region.peak_sample} of {region.run}"
    )
    if place := region.place:
        text += f", within {place.error_m:.1f} m of {place.latitude:.6f}, {place.longitude:.6f}"
    return text


def describe(status: Status) -> str:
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
    if status.threshold is not None:
        parts.append(f"threshold {status.threshold:.3g}")
    if status.latency_ms is not None:
        parts.append(f"latency {status.latency_ms:,} ms")
    if status.backlog_lines:
        parts.append(f"{status.backlog_lines:,} lines behind")
    parts.append("DISK FAILING" if status.disk_failing else f"{status.disk_free_mb:,} MB free")
    if status.sensor_silent:
        parts.append("SENSOR SILENT")
    return "; ".join(parts)


def _say(text: str, level: int = logging.INFO) -> None:
    log.log(level, "%s", printable(text))
