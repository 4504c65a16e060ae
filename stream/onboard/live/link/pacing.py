"""When a packet may go, and how large: the byte budget, the window, and the packets in flight."""

import math
from dataclasses import dataclass

from swathsift.stream.onboard.live.link.scheduler import Span
from swathsift.stream.wire.carrier import Framing
from swathsift.stream.wire.packets import ACK_SPAN, MIN_PACKET_BYTES, Ack

MIN_RATE = 200
_PACKET_SECONDS = 0.2  # an alert waits for at most one packet
_QUEUE_SECONDS = 0.22  # of data beyond the round trip, which nothing can overtake
_CEILING_SECONDS = 10.0
_CATCH_UP_SECONDS = 0.02  # a timer is always a little late
_FIRST_GUESS = 4_000.0  # bytes a second
_NEGLIGIBLE_BYTES = 512


class Pacer:
    """Spaces packets so that no ten seconds hold more than the rate allows, framing included."""

    def __init__(self, rate: float | None, framing: Framing) -> None:
        self.ready_at = -math.inf
        self._framing = framing
        self._rate = rate or math.inf
        self._pace = math.inf
        if rate:
            largest = framing.cost(self.packet_bytes(rate))
            allowed = rate * _CEILING_SECONDS - largest
            self._pace = allowed / (_CEILING_SECONDS + _CATCH_UP_SECONDS)

    def packet_bytes(self, bandwidth: float) -> int:
        """The size of a packet that takes 0.2 s at `bandwidth` bytes a second, or at the rate."""
        cost = int(min(bandwidth, self._rate) * _PACKET_SECONDS)
        size = cost - (self._framing.cost(cost) - cost)
        return max(MIN_PACKET_BYTES, min(size, self._framing.max_packet))

    def spend(self, cost: int, now: float, share: float = 1.0) -> None:
        """Put off the next packet for `cost` bytes just sent, at `share` of the rate."""
        self.ready_at = max(self.ready_at, now - _CATCH_UP_SECONDS) + cost / (self._pace * share)


class Window:
    """Limits unacknowledged bytes, since a packet in a socket's queue can't be overtaken.

    It follows delay, not loss: a radio loses packets however slowly they are sent.
    """

    def __init__(self, ack_seconds: float) -> None:
        self.bandwidth = _FIRST_GUESS
        self.round_trip = 1.0  # smoothed
        self._least_trip = math.inf
        self._ack_seconds = ack_seconds

    @property
    def size(self) -> float:
        """How many bytes may be unacknowledged."""
        return self.bandwidth * self._tolerable_trip()

    def measure(self, seconds: float, in_flight: int) -> None:
        """A packet's round trip, and the bytes in flight once it had gone, its own included."""
        first = self._least_trip == math.inf
        self.round_trip = seconds if first else self.round_trip + (seconds - self.round_trip) / 4
        self._least_trip = min(self._least_trip, seconds)
        shown = in_flight / max(seconds, 1e-3)
        if seconds <= self._tolerable_trip():
            self.bandwidth = max(self.bandwidth, min(shown, 2 * self.bandwidth))
        elif in_flight <= _NEGLIGIBLE_BYTES:  # no queue of ours: the path has grown longer
            self._least_trip += min(seconds - self._least_trip, self._least_trip + 1) / 2
        else:
            self.bandwidth = max(shown, self.bandwidth * 0.7)

    def _tolerable_trip(self) -> float:
        return 1.25 * min(self._least_trip, self.round_trip) + _QUEUE_SECONDS + self._ack_seconds


def ack_seconds(rate: float | None) -> float:
    """The least time between Acks, which holds them to a tenth of the radio that they share."""
    return min(1.0, 500 / rate) if rate else 0.02


def status_seconds(rate: float | None) -> float:
    """The time between health messages, at `rate` bytes a second."""
    return min(5.0, max(2.0, 2500 / rate)) if rate else 2.0


@dataclass(frozen=True, slots=True)
class _Sent:
    spans: list[Span]
    cost: int
    at: float
    in_flight: int  # bytes, with this packet's


class InFlight:
    """Unacknowledged packets. One is lost only once a later one arrives: a stall resends none."""

    def __init__(self, window: Window) -> None:
        self.next_seq = 0
        self._window = window
        self._packets: dict[int, _Sent] = {}  # in the order sent
        self._bytes = 0
        self._highest = -1

    def __bool__(self) -> bool:
        return bool(self._packets)

    @property
    def has_room(self) -> bool:
        """Whether the window, and the span of an Ack, allow another packet."""
        oldest = next(iter(self._packets), self.next_seq)
        return self._bytes < self._window.size and self.next_seq - oldest < ACK_SPAN // 2

    def add(self, spans: list[Span], cost: int, now: float) -> None:
        """Record the packet just sent as `next_seq`, which took `cost` bytes on the link."""
        self._bytes += cost
        self._packets[self.next_seq] = _Sent(spans, cost, now, self._bytes)
        self.next_seq += 1

    def acknowledge(self, ack: Ack, now: float) -> list[Span]:
        """Take an Ack, and return the spans that it shows to have arrived."""
        if not 0 <= ack.highest < self.next_seq:
            return []
        self._highest = max(self._highest, ack.highest)
        if newest := self._packets.get(ack.highest):
            self._window.measure(now - newest.at, newest.in_flight)
        missing = int.from_bytes(ack.missing, "little")
        return self._remove(
            [
                seq
                for seq in self._packets
                if 0 <= ack.highest - seq < ACK_SPAN and not missing >> (ack.highest - seq) & 1
            ]
        )

    def take_lost(self, now: float) -> list[Span]:
        """Spans that were overtaken, and are later than reordering would explain."""
        sent_before = now - 1.25 * self._window.round_trip
        lost = []
        for seq, sent in self._packets.items():
            overtaken = seq < self._highest and sent.at < sent_before
            if not overtaken and self.next_seq - seq <= ACK_SPAN:
                break
            lost.append(seq)
        return self._remove(lost)

    def _remove(self, seqs: list[int]) -> list[Span]:
        packets = [self._packets.pop(seq) for seq in seqs]
        self._bytes -= sum(sent.cost for sent in packets)
        return [span for sent in packets for span in sent.spans]
