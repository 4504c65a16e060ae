"""What the corrector is asked for, and what it gives."""

from dataclasses import dataclass

import numpy as np

MOST_INT32 = 9_900_000.0  # detectors that take integers sum 216 of them in int32


@dataclass(frozen=True, slots=True)
class LineFormat:
    """What the detector wants its lines as."""

    bins: int | None  # None for all bands
    precision: type[np.floating]
    takes_narrow_types: bool  # 16-bit or float32 data may stay as it is; integers may bin to int32
    lag: int  # how many of a flight's first lines may be held back at no cost in delay


@dataclass(slots=True, eq=False)
class CorrectedLine:
    values: np.ndarray  # finite, C-ordered (bands, samples); valid until the next one is taken
    mask: np.ndarray | None  # bool (samples,), True where a pixel was made up; the caller's own
    restart: bool = False  # it doesn't adjoin the line before, as after an exposure step
    blank: bool = False  # no pixel was measured, so it is best treated as a lost line
    retracted: np.ndarray | None = None  # bool (samples,): mask in every row not yet given out
