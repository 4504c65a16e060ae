"""How far a feed has been scored."""

from typing import NamedTuple, Self

from swathsift.stream.records import Tally


class Progress(NamedTuple):
    """Every line before `next_seq` has its scores, or is counted as missing or gated."""

    run: str | None = None  # None between runs
    next_seq: int = 0
    gated_from: int | None = None  # the start of a gated stretch that is not yet listed as unseen
    received: int = 0
    missing: int = 0
    gated: int = 0

    def plus(self, tally: Tally, sign: int = 1) -> Self:
        return self._replace(
            received=self.received + sign * tally.lines_received,
            missing=self.missing + sign * tally.lines_missing,
            gated=self.gated + sign * tally.lines_gated,
        )
