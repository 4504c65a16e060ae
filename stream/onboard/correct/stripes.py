"""Finding stripes, and the gains that even them out."""

import math

import numpy as np

from swathsift.kernels.correction.stripes import learn_strip, solve_gains

_STRIP = 128  # pairs of columns looked at in a line
_MEMORY = 200  # looks at a strip
_AGREEMENT_MEMORY = 32  # looks at any strip
_LEAST_ROUNDS = 6  # of the whole swath, before a verdict
_EAGER_LOOKS = 64  # after these, a sensor with no stripes is looked at less often
_IDLE_PERIOD = 2
# Without stripes the past foretells about a quarter of a line at first, and then ever less.
_PROVEN, _EARLY_DOUBT, _DISPROVEN = 0.27, 0.35, 0.2


class StripeWatch:
    """Learns the mean contrast between adjacent columns, one strip of the swath a line."""

    def __init__(self, bands: int, samples: int) -> None:
        self.gains: np.ndarray | None = None  # float32 (bands, samples), once stripes are proven
        width = min(_STRIP, samples - 1)
        self._starts = [min(start, samples - 1 - width) for start in range(0, samples - 1, _STRIP)]
        self._means = list(np.zeros((len(self._starts), bands + 2, width), np.float32))
        self._contrasts = np.zeros((bands + 2, width), np.float32)
        self._agreement = np.zeros(bands + 1, np.float32)
        self._steps = np.zeros((bands + 1, samples - 1), np.float32)
        self._scratch = np.zeros((3, samples), np.float32)
        self._gains = np.ones((bands, samples), np.float32)
        self._bands_a_line = -(-bands // max(len(self._starts), 1))
        self._lines = self._looks = 0

    def rehearse(self) -> None:
        """Run the solver once, to no effect."""
        solve_gains(self._steps, 0, 0, self._scratch, self._gains)

    def survey(self, line: np.ndarray, sound: np.ndarray) -> None:
        """Look at the whole of one of a flight's first lines."""
        for _ in self._starts:
            proven = self._look(line, sound)
        self.gains = self._solve_all() if proven else None

    def watch(self, line: np.ndarray, sound: np.ndarray) -> None:
        self._lines += 1
        if self.gains is None and self._looks > _EAGER_LOOKS and self._lines % _IDLE_PERIOD:
            return
        strip = self._looks % len(self._starts)
        if not self._look(line, sound):
            self.gains = None
        elif self.gains is None:
            self.gains = self._solve_all()
        else:
            self._gather(strip)
            first = strip * self._bands_a_line
            solve_gains(self._steps, first, first + self._bands_a_line, self._scratch, self._gains)

    def _look(self, line: np.ndarray, sound: np.ndarray) -> bool:
        """Learn from the next strip; return whether stripes stand proven."""
        strips = len(self._starts)
        rounds, strip = divmod(self._looks, strips)
        self._looks += 1
        votes = self._looks - 2 * strips  # the first two rounds have too little past to test
        evidence = learn_strip(
            line,
            self._starts[strip],
            sound,
            1 - 1 / _MEMORY,
            self._contrasts,
            self._means[strip],
            1 / min(votes, _AGREEMENT_MEMORY) if votes > 0 else 0.0,
            self._agreement,
        )
        if self.gains is not None:
            return evidence > _DISPROVEN
        return rounds > _LEAST_ROUNDS and evidence > _PROVEN + _EARLY_DOUBT / math.sqrt(rounds + 1)

    def _gather(self, strip: int) -> None:
        start, means = self._starts[strip], self._means[strip]
        self._steps[:, start : start + means.shape[1]] = means[:-1]

    def _solve_all(self) -> np.ndarray:
        for strip in range(len(self._starts)):
            self._gather(strip)
        solve_gains(self._steps, 0, len(self._gains), self._scratch, self._gains)
        return self._gains
