"""The alert: where, when, how strong and how large."""

from dataclasses import dataclass

from swathsift.stream.records import Region
from swathsift.stream.wire.packing import MalformedError, pack_record, unpack_record


@dataclass(frozen=True, slots=True)
class _Alert:
    """Places are counted from the box's first corner, since small numbers pack smaller."""

    run: int
    line_min: int
    sample_min: int
    last_line: int
    last_sample: int
    peak_line: int
    peak_sample: int
    score: float
    pixels: int
    time_ns: int | None


def encode_alert(region: Region, run: int) -> bytes:
    """`run` is the run's number, which stands for its name."""
    line, sample = region.line_min, region.sample_min
    return pack_record(
        _Alert(
            run,
            line,
            sample,
            region.line_max - line,
            region.sample_max - sample,
            region.peak_line - line,
            region.peak_sample - sample,
            region.score,
            region.pixels,
            region.time_ns,
        )
    )


def decode_alert(data: bytes, run_names: dict[int, str]) -> tuple[Region, int]:
    """The region, and its run's number."""
    alert = unpack_record(_Alert, data)
    if alert.run not in run_names:
        raise MalformedError("an alert names an unknown run")
    line, sample = alert.line_min, alert.sample_min
    places = (
        line,
        line + alert.last_line,
        sample,
        sample + alert.last_sample,
        line + alert.peak_line,
        sample + alert.peak_sample,
    )
    if not all(0 <= place < 2**63 for place in places):
        raise MalformedError("an alert lies outside any flight")
    region = Region(run_names[alert.run], *places, alert.score, alert.pixels, alert.time_ns)
    return region, alert.run
