"""The health message, which tells silence apart from nothing found."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Status:
    """Counts cover the spool's whole life, across restarts."""

    lines_received: int = 0
    lines_missing: int = 0
    lines_rejected: int = 0
    bytes_in: int = 0
    threshold: float | None = None
    latency_ms: int | None = None
    backlog_lines: int = 0
    sensor_silent: bool = False
    regions: int = 0
    alerts_waiting: int = 0
    previews_waiting: int = 0
    chips_waiting: int = 0
    previews_shed: int = 0
    chips_shed: int = 0
    disk_free_mb: int = 0
    disk_failing: bool = False  # the spool can't be written, so new regions wait in memory
    lines_gated: int = 0
    version: str | None = None  # of the aircraft's swathsift
