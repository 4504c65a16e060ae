"""Filling bad values and bands from their spectral neighbours."""

import math
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.correction.filling import clear_bad_values, fill_bands, fill_values
from swathsift.kernels.correction.screening import any_unmeasured
from swathsift.kernels.correction.values import limits_of
from swathsift.stream.onboard.correct.findings import Defect, Findings
from swathsift.stream.onboard.lines.handover import either
from swathsift.stream.onboard.lines.layout import read_only


@dataclass(frozen=True, slots=True)
class _Plan:
    """What to fill in any line that has these bad bands and lacks no value."""

    bad_bands: np.ndarray | None
    mendable: np.ndarray  # flat indices into the line
    lost: np.ndarray | None  # bool (samples,)


class Filler:
    """Mends a copy of a line, and passes a sound line on as it is."""

    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype, no_data: float, findings: Findings
    ) -> None:
        self._no_data, self._findings, self._limits = no_data, findings, limits_of(dtype)
        self._may_lack_values = dtype.kind == "f" or not math.isnan(no_data)
        self._line = np.empty(shape, dtype)
        self._lent = read_only(self._line)
        self._bad = np.zeros(shape, bool)
        self._counts = np.zeros(shape[1], np.int16)
        self._every_band = np.ones(shape[0], bool)
        self.set_elements(np.zeros(shape, bool))

    def set_elements(self, bad: np.ndarray) -> None:
        """Name the (band, sample) elements that are bad in every line."""
        self._elements, self._any_elements = bad, bool(bad.any())
        self._plan: _Plan | None = None

    def fill(
        self,
        values: np.ndarray,
        bad_bands: np.ndarray | None,
        mask: np.ndarray | None,
        note: bool,
        missing: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """A finite, read-only line, and `mask` with the pixels added that are mostly bad.

        `missing` marks further values of this line that are no measurements.
        """
        usable = self._every_band if bad_bands is None else ~bad_bands
        lacking = missing is not None or (
            self._may_lack_values and any_unmeasured(values, usable, self._no_data)
        )
        if lacking and note:
            self._findings.note(Defect.UNMEASURED)
        if lacking or self._any_elements:
            known = self._elements if missing is None else self._elements | missing
            mask = either(mask, self._fill_values(values, known, bad_bands, usable, lacking))
        elif bad_bands is not None:
            self._line[...] = values
        else:
            return values, mask
        if bad_bands is not None:
            fill_bands(self._line, bad_bands, self._limits)
        return self._lent, mask

    def _fill_values(
        self,
        values: np.ndarray,
        known: np.ndarray,
        bad_bands: np.ndarray | None,
        usable: np.ndarray,
        lacking: bool,
    ) -> np.ndarray | None:
        plan, counts = self._plan, self._counts
        if plan is None or lacking or plan.bad_bands is not bad_bands:
            line, bad = self._line, self._bad
            clear_bad_values(values, known, usable, self._no_data, line, bad, counts)
            lost = counts > np.count_nonzero(usable) // 2
            wanted = (counts > 0) & ~lost
            mendable = np.flatnonzero(bad & wanted if wanted.any() else False)
            plan = _Plan(bad_bands, mendable, lost if lost.any() else None)
            self._plan = None if lacking else plan
        else:
            self._line[...] = values
        fill_values(self._line, self._bad, usable, plan.mendable, self._limits)
        return None if plan.lost is None else plan.lost.copy()
