"""The slow round of the bands that finds bad elements and bands of pure noise."""

import numpy as np

from swathsift.kernels.correction.elements import PAD, SCRATCH_ROWS, inspect_bands

_BANDS_A_LOOK = 4
_PROOF = 8  # looks in a row
_FIRST_PROOF = 7  # at the start of a flight, when a fault is likelier than a coincidence
_LEAST = 0.05  # of the mean level: smaller departures harm no detector

_WHITE = 0.75  # adjacent samples of noise differ about as much as distant ones
_WIDESPREAD = 0.5  # of the swath: a few hot elements are not noise
_FAINT = 0.2  # noise is this share of the band's own level, or more
_LOUD = 2.0  # times the other bands' noise, both in itself and as a share of the level


class ElementWatch:
    """Looks at a few bands of each line, and stays with them while a suspicion is open."""

    def __init__(self, usable: np.ndarray, roughness: np.ndarray) -> None:
        """Each look sets `roughness`: the share of its bands in which a column is noisy."""
        bands, samples, watched = len(usable), len(roughness), np.flatnonzero(usable)
        self.bad = np.zeros((bands, samples), bool)
        self.noise_bands = np.zeros(bands, bool)
        self._roughness = roughness
        self._watched = watched
        # A few bands from far apart, so that each line's look is typical of the whole spectrum.
        turns = -(-len(watched) // _BANDS_A_LOOK)
        self._turns = [watched[turn::turns].copy() for turn in range(turns)]
        self._turn = self._stayed = 0
        self._scratch = np.zeros((SCRATCH_ROWS, samples + 2 * PAD), np.float32)
        self._characters = np.full((bands, 4), np.nan, np.float32)
        self._last = np.full((bands, samples), np.nan, np.float32)
        self._strikes = np.zeros((bands, samples), np.int8)
        self._noise_strikes = np.zeros(bands, int)
        self._convicted = [False] * turns
        self._least = 0.0
        self._looks = 0

    def survey(self, values: np.ndarray, sound: np.ndarray) -> None:
        """Look at every band of one of a flight's first lines."""
        if not self._least:
            self._inspect(values, self._watched, sound)
            self._judge_noise(_FIRST_PROOF)
            self._strikes[:], self._last[:], self._noise_strikes[:] = 0, np.nan, 0
        self._inspect(values, self._watched, sound)
        self._judge_noise(_FIRST_PROOF)
        self.bad = self._strikes >= _FIRST_PROOF
        guilty = set(np.flatnonzero(self.bad.any(axis=1)).tolist())
        self._convicted = [not guilty.isdisjoint(bands.tolist()) for bands in self._turns]

    def watch(self, values: np.ndarray, sound: np.ndarray) -> bool:
        """Look at the next few bands. Returns whether a verdict changed."""
        turn, changed = self._turn, False
        bands, settled = self._turns[turn], True
        if self._inspect(values, bands, sound) or self._convicted[turn]:
            strikes, was = self._strikes[bands], self.bad[bands]
            bad = (strikes >= _PROOF) | (was & (strikes > 0))
            changed = not np.array_equal(bad, was)
            settled = np.count_nonzero(strikes) == np.count_nonzero(bad)
            self.bad[bands], self._convicted[turn] = bad, bool(bad.any())
        self._stayed += 1
        if settled or self._stayed > _PROOF:
            self._turn, self._stayed = (turn + 1) % len(self._turns), 0
        self._looks += 1
        if self._looks % max(len(self._turns), _PROOF) == 0:
            changed |= self._judge_noise(2)
        return changed

    def faint_bands(self, values: np.ndarray) -> np.ndarray:
        """Bands known to hold so little that a line of zeros in them is no fault."""
        level, roughness = self._characters[:, 0], self._characters[:, 1]
        return (roughness > 0) & (level < self._least) & (values == 0)

    def _inspect(self, values: np.ndarray, bands: np.ndarray, sound: np.ndarray) -> int:
        return inspect_bands(
            values,
            bands,
            sound,
            self._least,
            self._scratch,
            self._characters,
            self._last,
            self._strikes,
            self._roughness,
        )

    def _judge_noise(self, proof: int) -> bool:
        level, near, far, spread = self._characters.T
        seen = level > 0
        if not seen.any():
            return False
        usual_level, usual_near = level[seen].mean(), near[seen].mean()
        self._least = _LEAST * float(usual_level)
        share = max(_FAINT, _LOUD * usual_near / usual_level)
        noise = (near > _WHITE * far) & (near > _LOUD * usual_near) & (near > share * level)
        noise &= spread > _WIDESPREAD
        self._noise_strikes = (self._noise_strikes + 1) * noise
        was, self.noise_bands = self.noise_bands, noise & self.noise_bands
        self.noise_bands |= self._noise_strikes >= proof
        return not np.array_equal(was, self.noise_bands)
