"""What the corrector is asked for, and what it gives."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True)
class LineFormat:
    """What the detector wants its lines as."""

    bins: int | None  # None for all bands
    precision: type[np.floating]
    takes_integers: bool  # unbinned 8- and 16-bit data may stay uint16 or int16
    lag: int  # how many of a flight's first lines may be held back at no cost in delay


@dataclass(slots=True, eq=False)
class CorrectedLine:
    values: np.ndarray  # finite, C-ordered (bands, samples); valid until the next one is taken
    mask: np.ndarray | None  # bool (samples,), True where a pixel was made up; the caller's own
    restart: bool = False  # it doesn't adjoin the line before, as after an exposure step
    blank: bool = False  # no pixel was measured, so it is best treated as a lost line
    retracted: np.ndarray | None = None  # bool (samples,): mask in every row not yet given out
