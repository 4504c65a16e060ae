"""A start of `run`, which gives the items that it makes their identity.

Numbers alone can't: two copies of one spool go on to use the same ones. So each start draws a
token, and says where in the spool's counts it took over from the one before.
"""

from dataclasses import dataclass

from swathsift.stream.wire.items import Tier

TOKEN_BYTES = 8
# A region's preview and chip bear its alert's number.
COUNTED_TIERS = (Tier.RUN, Tier.ALERT, Tier.NOTE, Tier.TRACK, Tier.STRIP)


def counted_with(tier: Tier) -> Tier:
    """The tier whose count numbers this tier's items."""
    return Tier.ALERT if tier in (Tier.PREVIEW, Tier.CHIP) else tier


@dataclass(frozen=True, slots=True)
class Start:
    """The START tier's item. A spool's first has the spool's own token, and no parent."""

    token: bytes
    parent: bytes | None
    aircraft: str
    # The last number that earlier starts used, for each of `COUNTED_TIERS`.
    runs: int = 0
    regions: int = 0
    notes: int = 0
    points: int = 0
    strips: int = 0

    @property
    def counts(self) -> tuple[int, ...]:
        return self.runs, self.regions, self.notes, self.points, self.strips
