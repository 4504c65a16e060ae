"""Packets that were sent and not yet accounted for."""

from dataclasses import dataclass

from swathsift.stream.onboard.live.link.pacing import Window
from swathsift.stream.onboard.live.link.scheduler import Span
from swathsift.stream.wire.packets import ACK_SPAN, Ack


@dataclass(frozen=True, slots=True)
class _Sent:
    spans: list[Span]
    cost: int
    at: float
    in_flight: int  # bytes, with this packet's


class InFlight:
    """A packet counts as lost only once a later one has arrived, so a stall resends nothing."""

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
        oldest = next(iter(self._packets), self.next_seq)
        return self._bytes < self._window.size and self.next_seq - oldest < ACK_SPAN // 2

    def add(self, spans: list[Span], cost: int, now: float) -> None:
        self._bytes += cost
        self._packets[self.next_seq] = _Sent(spans, cost, now, self._bytes)
        self.next_seq += 1

    def acknowledge(self, ack: Ack, now: float) -> list[Span]:
        """Returns the spans that have arrived."""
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
