"""From a stack's values to those that are modelled: usable dates, fewer bands, and no cloud."""

import dataclasses
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.stream.errors import InputError

log = logging.getLogger(__name__)

MAX_FEATURES = 256  # dates × bands, as modelled
_MOST_BANDS = 16  # more are projected, unless the user chooses
_USUAL_COMPONENTS = 10
_LEAST_COMPLETE = 1 / 3  # of the labelled pixels must have every date that is used
_CLOUD_SPREADS = 4
_SPREAD_PER_DEVIATION = 1.4826  # a Gaussian's standard deviation, over its median deviation


@dataclass(frozen=True, eq=False)
class Features:
    """Which of a stack's dates and bands are modelled, and how the bands are projected."""

    dates: np.ndarray  # for each of the stack's, whether it is used
    bands: np.ndarray  # likewise
    ceilings: np.ndarray  # (used dates, used bands): higher than any class's usual values
    projection: np.ndarray  # (used bands, modelled bands)

    @property
    def shape(self) -> tuple[int, int]:
        """The dates and bands that are modelled."""
        return len(self.ceilings), self.projection.shape[1]

    def of(self, values: np.ndarray) -> np.ndarray:
        """From (..., dates, bands) to float32 (..., modelled values); NaN where a date is unfit."""
        if not (self.dates.all() and self.bands.all()):
            values = values[..., self.dates, :][..., self.bands]
        with np.errstate(over="ignore", invalid="ignore"):
            flat = values.reshape(-1, values.shape[-1]) @ self.projection.astype(np.float32)
            modelled = flat.reshape(*values.shape[:-1], self.shape[1])
            missing = ~np.isfinite(values.sum(axis=-1) + modelled.sum(axis=-1))
        modelled[missing | self._clouded(values, missing)] = np.nan
        return modelled.reshape(*values.shape[:-2], self.shape[0] * self.shape[1])

    def _clouded(self, values: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Brighter than every class in a fifth of the bands; if so on every date, it is ground."""
        above = (values > self.ceilings.astype(np.float32)).sum(axis=-1)
        bright = above >= max(2, values.shape[-1] // 5)
        return bright & ~(bright | missing).all(axis=-1, keepdims=True)


def choose_features(
    classes: Sequence[np.ndarray], bins: int | None, components: int | None
) -> Features:
    """Choose dates, bands and a projection from each class's (pixels, dates, bands) sample."""
    pixels = np.concatenate(classes)
    bands = _usable_bands(pixels)
    dates = _usable_dates(np.isnan(pixels[..., bands]).any(axis=2))
    with warnings.catch_warnings(action="ignore"):  # a class may be missing at a whole date
        ceilings = np.nanmax([_ceiling(each[:, dates][..., bands]) for each in classes], axis=0)
    whole = Features(dates, bands, ceilings, np.eye(bands.sum()))
    clear = whole.of(pixels).reshape(len(pixels), *whole.shape)
    features = dataclasses.replace(whole, projection=_projection(clear, bins, components))
    if np.prod(features.shape) > MAX_FEATURES:
        raise InputError(
            "{} dates × {} bands is past the limit of {} values a pixel: lower --bins or "
            "--components.".format(*features.shape, MAX_FEATURES)
        )
    return features


def _usable_bands(pixels: np.ndarray) -> np.ndarray:
    """Those that vary, and that most pixels have at every date on which they have any."""
    missing = np.isnan(pixels)
    seen = ~missing.all(axis=2, keepdims=True)
    lacking = ((missing & seen).sum(axis=0) > seen.sum(axis=0) / 2).any(axis=0)
    varies = np.fmax.reduce(pixels, axis=0) > np.fmin.reduce(pixels, axis=0)
    usable = ~lacking & varies.any(axis=0)
    if not usable.any():
        raise InputError("no band varies among the labelled pixels")
    if not usable.all():
        log.info("Bands left out, being bad, empty or constant: %d.", (~usable).sum())
    return usable


def _usable_dates(missing: np.ndarray) -> np.ndarray:
    """Only pixels that have every date can be learnt from, so the emptiest dates may have to go."""
    used, shares = np.ones(missing.shape[1], bool), missing.mean(axis=0)
    for date in np.argsort(-shares)[:-1]:
        if np.mean(~missing[:, used].any(axis=1)) >= _LEAST_COMPLETE:
            break
        used[date] = False
        log.warning(
            "Date %d is left out: it is masked at %.0f%% of the labelled pixels.",
            date + 1,
            100 * shares[date],
        )
    if missing[:, used].all():
        raise InputError("no labelled pixel has all of its bands on any date")
    return used


def _ceiling(pixels: np.ndarray) -> np.ndarray:
    middle = np.nanmedian(pixels.astype(float), axis=0)
    spread = _SPREAD_PER_DEVIATION * np.nanmedian(np.abs(pixels - middle), axis=0)
    return middle + _CLOUD_SPREADS * spread


def _projection(pixels: np.ndarray, bins: int | None, components: int | None) -> np.ndarray:
    """One matrix for all dates, so that a separable model stays separable."""
    _, dates, bands = pixels.shape
    if bins is not None:
        groups = np.arange(bands) * min(bins, bands) // bands
        members = groups[:, None] == np.unique(groups)
        return members / members.sum(axis=0)
    if components is None and (bands > _MOST_BANDS or dates * bands > MAX_FEATURES):
        components = min(_USUAL_COMPONENTS, MAX_FEATURES // dates)
        log.info("The %d bands are projected onto %d principal components.", bands, components)
    if components is None:
        return np.eye(bands)
    centred = np.nan_to_num(pixels - np.nanmean(pixels, axis=0, dtype=float)).reshape(-1, bands)
    return np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :components]
