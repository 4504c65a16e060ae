"""A ground station's .tlog: MAVLink frames, each after the time at which it was logged."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

from swathsift.stream.formats.navlogs.log import MISSING, NavLog, fix_arrays
from swathsift.stream.formats.navlogs.telemetry import MESSAGE_IDS, Telemetry, dialect
from swathsift.stream.records import Fix

# Unix microseconds before 2041, big-endian, then a frame's first byte.
_RECORD = re.compile(rb"\x00[\x00-\x07].{6}[\xfd\xfe]", re.S)
_STAMP_BYTES = 8


def recognises(head: bytes) -> bool:
    """Whether the bytes start with a time stamp and a MAVLink frame."""
    return _RECORD.match(head) is not None


def read(raw: bytes) -> NavLog:
    """The log in Unix time, with a missing fix wherever the autopilot rebooted."""
    return NavLog("MAVLink", "unix", *fix_arrays(_fixes(raw)))


@dataclasses.dataclass
class _Boot:
    """One run of the autopilot's clock, and the readings of its offset from Unix time."""

    fixes: list[Fix] = dataclasses.field(default_factory=list)
    stated: list[int] = dataclasses.field(default_factory=list)
    logged: list[int] = dataclasses.field(default_factory=list)

    def in_unix_time(self) -> Iterator[Fix]:
        """Its fixes, and then a missing one, so that nothing is interpolated across a reboot."""
        if not self.fixes:
            return
        # The recorder's clock can be seconds out, and it stamps a frame after the radio's delay.
        offset = sorted(self.stated)[len(self.stated) // 2] if self.stated else min(self.logged)
        for fix in self.fixes:
            yield dataclasses.replace(fix, time_ns=fix.time_ns + offset)
        yield Fix(self.fixes[-1].time_ns + offset + 1, *MISSING)


def _fixes(raw: bytes) -> list[Fix]:
    telemetry, boots = Telemetry(), [_Boot()]
    for logged_ns, message in _messages(raw):
        before = telemetry.boot_ns
        fixes = telemetry.take(message)
        if telemetry.boots == len(boots):
            boots.append(_Boot())
        boots[-1].fixes += fixes
        if telemetry.boot_ns is not None and telemetry.boot_ns != before:
            boots[-1].logged.append(logged_ns - telemetry.boot_ns)
        if (stated := telemetry.unix_offset_ns) is not None:
            boots[-1].stated.append(stated)
    return [fix for boot in boots for fix in boot.in_unix_time()][:-1]  # no reboot ends the last


def _messages(raw: bytes) -> Iterator[tuple[int, Any]]:
    """Those that navigation needs and whose checksums hold. It finds its way past damage."""
    mavlink = dialect()
    decoder, position = mavlink.MAVLink(None), 0
    while found := _RECORD.search(raw, position):
        start = found.start() + _STAMP_BYTES
        if len(head := raw[start : start + 10]) < 10:
            return
        if head[0] == 0xFE:  # MAVLink 1
            kind, end = head[5], start + head[1] + 8
        else:
            signature = 13 * (head[2] & 1)
            kind, end = int.from_bytes(head[7:], "little"), start + head[1] + 12 + signature
        position = end if _RECORD.match(raw, end) else start
        if kind in MESSAGE_IDS:
            try:
                message = decoder.decode(bytearray(raw[start:end]))
            except mavlink.MAVError:
                continue
            yield int.from_bytes(raw[found.start() : start]) * 1000, message
