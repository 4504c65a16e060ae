"""Which reading of a cube's values looks like ground, judged from a few of its lines.

Ground is smooth along and across track and from band to band, and its fine detail is the same in
every band. Each test answers only if another reading is clearly better than the given one, so
noise, flat frames and tiny cubes, which fit no reading, pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.stream.formats.flight import Frames
from swathsift.stream.records import Camera

LEAST_PLACES = 500  # fewer values than this prove nothing

_READ_BYTES = 16 * 2**20  # of lines that a test starts from; their neighbours come on top
_PLACES = 8192  # at which rows are compared
_PAIRS = 24  # of neighbouring places along each axis of a grid
_STRETCH = 2**16  # of values, searched for the length of their rows

_LEAST_DISTINCT = 32  # fewer values can make more sense either way round, by chance
_LEAST_GAIN = 1.02  # the ratio of two mismatches that counts
_LEAST_SIGMAS = 5.0
_LEAST_PICTURE_SIDE = 20
_LEAST_PERSISTENCE = 0.24, 0.15  # along lines, where ground may persist, and along samples
_LEAST_BROAD_PERSISTENCE = 0.35
_LEAST_SPECTRUM = 0.2  # of the variance, between the means of the bands
_SHARP = 0.24  # one less the likeness of adjacent rows' detail; a blur of one pixel gives 0.22
_JUMP = 1.2  # times the other steps, by their square roots
_FAR = (0.236, 0.382, 0.447)  # of the cube; no simple fractions, which might be whole bands
_LEAST_TILE = 8  # with fewer bands, too many of the given rows end where a real line does
_LEAST_ROWS = 32  # with fewer, none is far from the rest
_TAPS = (2, 4)  # a sensor that is read through several taps has a pattern of that period


@dataclass(frozen=True, eq=False)
class Cube:
    """Lines that can be read in any order. `order` is that of the file, as `RawCube.axes`."""

    frames: Frames
    camera: Camera
    lines: int
    order: str = "lsb"

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis, by its initial."""
        return {"l": self.lines, "s": self.camera.samples, "b": self.camera.bands}

    @property
    def most_lines(self) -> int:
        """How many lines a test may start from."""
        return max(1, _READ_BYTES // self.camera.line_bytes)

    def grid(self) -> "Grid":
        """Pairs of neighbours, spread along each axis."""
        counts = min(_PAIRS, max(3, self.most_lines)), _PAIRS, _PAIRS
        lines, samples, bands = map(_spread_pairs, self.sizes.values(), counts)
        frames = self.frames(lines.tolist())
        values = np.stack([frame[np.ix_(bands, samples)].T for frame in frames])
        return Grid(values, (lines, samples, bands), self.camera.no_data)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The values at these places in the stored order, which wrap round at the end."""
        shape = [self.sizes[axis] for axis in self.order]
        indices = np.unravel_index(places.ravel() % np.prod(shape), shape)
        line, band, sample = (indices[self.order.index(axis)] for axis in "lbs")
        by_line = np.argsort(line)
        lines, starts = np.unique(line[by_line], return_index=True)
        values = np.empty(places.size, self.camera.dtype)
        frames = self.frames(lines.tolist())
        for frame, part in zip(frames, np.split(by_line, starts[1:]), strict=True):
            values[part] = frame[band[part], sample[part]]
        return _tamed(values, self.camera.no_data).reshape(places.shape)

    def random_places(self) -> np.ndarray:
        """Places in the stored order, on a few lines. Every call gives the same."""
        random, sizes = np.random.default_rng(0), self.sizes
        count = min(self.lines, 32, max(4, self.most_lines // 2))
        lines = random.choice(self.lines, count, replace=False)
        drawn = {axis: random.integers(size, size=_PLACES) for axis, size in sizes.items()}
        drawn["l"] = random.choice(lines, _PLACES)
        shape = [sizes[axis] for axis in self.order]
        return np.unique(np.ravel_multi_index([drawn[axis] for axis in self.order], shape))


@dataclass(frozen=True, eq=False)
class Grid:
    """A cube's values, (lines, samples, bands), at some `places` along each axis."""

    values: np.ndarray
    places: tuple[np.ndarray, ...]
    no_data: float | None


def is_byte_swapped(grid: Grid) -> bool:
    """Whether the values make clearly more sense in the other byte order."""
    words = grid.values.view(f"i{grid.values.itemsize}")
    distinct = np.unique(words).view(grid.values.dtype)
    if len(distinct) < _LEAST_DISTINCT:
        return False
    if distinct.dtype.kind == "f" and distinct.itemsize > 2:
        return _absurd_share(distinct) > 0.2 and _absurd_share(distinct.byteswap()) < 0.02
    given, swapped = _steps(words), _steps(words.byteswap())
    # Each pair of values counts once, however often a flat or resampled scene repeats it.
    _, once = np.unique(given + 1j * swapped, return_index=True)
    given, swapped = given[once], swapped[once]
    is_smaller = _clearly_less(*(np.log2(np.abs(each.astype(float))) for each in (swapped, given)))
    return is_smaller and _clearly_less(_bits(swapped), _bits(given))


def stored_order(cube: Cube, whole: bool) -> str:
    """The order of axes that the values are in: `cube.order`, unless another is clearly better.

    Without `whole`, the cube is a run of lines, and only its fastest axis can be judged.
    """
    sizes, given = cube.sizes, cube.order
    if min(sizes["l"], sizes["s"]) == 1:
        return given
    rivals = [axis for axis in given[:2] if whole or axis != "l"]
    fastest = _next_axis(cube, 1, given[2], rivals)
    slow, middle = (axis for axis in given if axis != fastest)
    if whole and _next_axis(cube, sizes[fastest], middle, [slow]) == slow:
        slow, middle = middle, slow
    if whole and slow + middle + fastest == given and given[0] != "b" and sizes["b"] > 1:
        # Open water has no likeness from pixel to pixel, but its bands still agree.
        lengths = sizes[fastest], sizes["s"] * sizes["b"], sizes["s"] * sizes["l"]
        *own, band_after_band = _rows(cube, 1, lengths)
        if band_after_band.beats_all(own):
            return "bls"
    return slow + middle + fastest


def row_length(cube: Cube) -> int | None:
    """How long the fastest axis really is, if it is clearly none of the cube's own lengths."""
    given, total = cube.sizes[cube.order[2]], math.prod(cube.sizes.values())
    count = min(_STRETCH, total)
    lags = np.arange(8, min(4 * given, count // 8))
    if cube.camera.bands <= max(_TAPS) or not len(lags := lags[lags % given != 0]):
        return None
    start = (total - count) // 2
    steps = np.nan_to_num(np.diff(cube.at(start + np.arange(count))))
    alike = np.fft.irfft(np.abs(np.fft.rfft(np.sign(steps), 2 * count)) ** 2)
    length = int(lags[alike[lags].argmax()])
    # Slanting stripes line up too, but only the real rows end in a jump.
    at_ends = [np.abs(steps[(-1 - start) % each :: each]).sum() * each for each in (length, given)]
    if at_ends[0] <= at_ends[1]:
        return None
    rival, *own = _rows(cube, 1, [length, given, given * cube.sizes[cube.order[1]]])
    return length if rival.fade and rival.beats_all(own) and not _repeats(cube, 1, length) else None


def band_axis(grid: Grid, candidates: Sequence[int]) -> int:
    """The axis that holds the bands: 2, unless one of the `candidates` clearly does.

    Along that axis the fine detail persists, and across it lies a picture.
    """
    values = np.nan_to_num(_tamed(grid.values, grid.no_data))
    moving = values - values.mean(axis=0)  # a sensor's fixed pattern persists along the lines too
    if moving.std() <= 0.01 * values.std():
        return 2
    for axis in candidates:
        rows, bands = grid.places[1 - axis], grid.places[2]
        if len(grid.places[axis]) < 2 or min(len(rows), len(bands)) < _LEAST_PICTURE_SIDE:
            continue
        own, rival = (_persistence(moving, grid.places, each) for each in (2, axis))
        edges = np.moveaxis(_differences(values, rows, 1 - axis), 2, 0)
        persists = rival > max(_LEAST_PERSISTENCE[axis], 2 * own)
        if not persists and _has_spectrum(values, axis):  # noise may drown smooth ground's detail
            own, rival = (_broad_persistence(moving, grid.places, each) for each in (2, axis))
            persists = rival > max(_LEAST_BROAD_PERSISTENCE, 2 * own)
        if (
            persists
            and _far_likeness(edges, bands) < 0.28  # or they are spectra, of a frozen camera
            and _is_picture(np.moveaxis(moving, axis, 0), rows, bands)
            and not _are_blotches(np.moveaxis(values, axis, 0), rows, bands)
        ):
            return axis
    return 2


def are_spectra(table: np.ndarray) -> bool:
    """Whether an array's columns are pixels' spectra: then all its rows share their detail."""
    detail = np.diff(np.nan_to_num(_tamed(table, None)), axis=1)
    if len(table) < 2 or _far_likeness(detail, np.arange(len(table))) < 0.3:
        return False
    # Stripes in a picture are shared too, but are equally strong in every row.
    return _far_likeness(detail - detail.mean(axis=0), np.arange(len(table))) > 0.2


def _spread_pairs(size: int, count: int) -> np.ndarray:
    firsts = np.linspace(0, max(0, size - 2), count).round().astype(int)
    return np.union1d(firsts, np.minimum(firsts + 1, size - 1))


def _tamed(values: np.ndarray, no_data: float | None) -> np.ndarray:
    """Float64 from -1 to 1 with the extremes clipped, and NaN where there is no data."""
    real = np.isfinite(values)
    if no_data is not None:
        real &= values != no_data
    tamed = np.full(values.shape, np.nan)
    if real.any():
        halves = values[real].astype(float) / 2  # so that no difference overflows
        low, middle, high = np.percentile(halves, (1, 50, 99), method="nearest")
        tamed[real] = (halves.clip(low, high) - middle) / (high - low or 1)
    return tamed


def _differences(values: np.ndarray, places: np.ndarray, axis: int) -> np.ndarray:
    """Between those places along an axis that are neighbours."""
    return np.diff(values, axis=axis).compress(np.diff(places) == 1, axis)


def _absurd_share(values: np.ndarray) -> float:
    """Reversed bytes make a float's exponent out of its last digits."""
    with np.errstate(invalid="ignore"):
        return float(np.mean((np.abs(values) < 1e-24) | (np.abs(values) > 1e24)))


def _steps(words: np.ndarray) -> np.ndarray:
    steps = np.concatenate([np.diff(words, axis=axis).ravel() for axis in range(3)])
    return steps[steps != 0]


def _bits(steps: np.ndarray) -> np.ndarray:
    """Trailing zeros are free: some cameras put their 12 bits at the top of 16."""
    return 1 + np.log2(np.abs(steps.astype(float) / (steps & -steps)))


def _next_axis(cube: Cube, stride: int, given: str, rivals: Sequence[str]) -> str:
    """Which axis has its neighbours `stride` values apart in the file."""
    sizes = cube.sizes
    rivals = [axis for axis in rivals if sizes[axis] > 1 and sizes[axis] != sizes[given]]
    if not rivals or sizes[given] == 1:
        return given
    own, *others = _rows(cube, stride, [sizes[axis] for axis in (given, *rivals)])
    better = {
        axis: rows.mismatch.mean()
        for axis, rows in zip(rivals, others, strict=True)
        if rows.beats(own)
        # Where both fit, only a spectrum is likelier than a scene that is tiled.
        and not (own.meet and (axis == "l" or "b" not in (axis, given) or not rows.fade))
        and not (axis == "l" and stride == 1 and (rows.length % own.length == 0 or not rows.fade))
        and not _ends_jump(cube, stride, own.length, rows.length)
        and not _are_tiles(cube, stride, own.length, rows.length)
        # Whole bands may all be alike.
        and ((stride > 1 and axis == "l") or not _repeats(cube, stride, rows.length, axis == "b"))
    }
    return min(better, key=lambda axis: (better[axis], axis == "l")) if better else given


@dataclass(frozen=True, eq=False)
class _Rows:
    """The stored values cut into rows of `length`, and how each row's detail fits the next's."""

    length: int
    mismatch: np.ndarray  # at each of the places that were tried
    groups: np.ndarray | None  # of places that are not independent; most groups must agree
    meet: bool  # they fit clearly better than rows one longer or one shorter would
    line_up: bool  # and than rows a few shorter, or half as long
    fade: bool  # and better than every second row does, which a repeating pattern's wouldn't

    def beats(self, given: "_Rows") -> bool:
        least = max(len(self.mismatch) / 5, 0.6 * np.count_nonzero(given.mismatch))
        if np.count_nonzero(self.mismatch) < least:
            return False  # flat or tiled: measurements would not agree exactly
        if not (self.line_up and _clearly_less(self.mismatch, given.mismatch, self.groups)):
            return False
        # Rows that line up too can only be several real rows, joined.
        if given.line_up:
            return self.fade and given.length % self.length == 0
        shortest = given.length if self.length % given.length == 0 else self.length
        return self.fade or shortest not in _TAPS

    def beats_all(self, given: Sequence["_Rows"]) -> bool:
        return all(self.beats(rows) and not rows.meet for rows in given)


def _rows(cube: Cube, stride: int, lengths: Sequence[int]) -> list[_Rows]:
    lags = np.array([[0, n, 2 * n, n + 1, n - 1, n - 2, n - 4, n // 2] for n in lengths])
    lags[:, 1:] = np.maximum(lags[:, 1:], 1)
    mismatches, starts = _mismatches(cube, stride, lags)
    # Along track, all the places on a line meet the same edges and changes of light.
    groups = starts // stride % cube.lines if stride > 1 and cube.order[1] == "l" else None
    return [
        _Rows(
            length,
            mismatch,
            groups,
            all(_clearly_less(mismatch, other, groups) for other in near[:2]),
            all(_clearly_less(mismatch, other, groups) for other in near),
            len(mismatch) > 0 and np.median(mismatch) * _LEAST_GAIN < np.median(second),
        )
        for length, (mismatch, second, *near) in zip(
            lengths, mismatches.transpose(1, 2, 0), strict=True
        )
    ]


def _mismatches(cube: Cube, stride: int, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the detail at each row's first lag differs from that at its others, and where."""
    starts = cube.random_places()
    places = starts[:, None, None, None] + stride * (lags[..., None] + [0, 1])
    detail = np.diff(cube.at(places))[..., 0]
    known = ~np.isnan(detail).any(axis=(1, 2))
    differences = detail[known, :, 1:] - detail[known, :, :1]
    return np.sqrt(np.abs(differences)), starts[known]  # by their roots, no few places decide


def _repeats(cube: Cube, stride: int, length: int, are_pixels: bool = False) -> bool:
    """Whether rows of this length fit by a pattern, as of crop rows: then others fit as well."""
    count = math.prod(cube.sizes.values()) // (stride * length)
    if count < _LEAST_ROWS:
        return False
    firsts = [2, *(int(share * count) for share in _FAR)]
    rows = np.array([[0, 1, *range(first, first + 6)] for first in firsts])
    (adjacent, *near), *far = _mismatches(cube, stride, length * rows)[0].transpose(1, 2, 0)
    return (
        any(_clearly_less(_JUMP * other, adjacent) for other in near)
        or (are_pixels and not _clearly_less(adjacent, near[-1]))
        or not any(all(_clearly_less(adjacent, other) for other in each[1:]) for each in far)
    )


def _ends_jump(cube: Cube, stride: int, given: int, rival: int) -> bool:
    """Whether values jump where the `given` rows end, as they don't one `rival` row further on."""
    starts = cube.random_places()
    ends = starts - starts // stride % given * stride
    places = ends[:, None, None] + stride * np.array([[-1, 0], [rival - 1, rival]])
    at_ends, further = np.sqrt(np.abs(np.nan_to_num(np.diff(cube.at(places))))).mean(axis=0)[:, 0]
    return bool(at_ends > _JUMP * further)


def _are_tiles(cube: Cube, stride: int, given: int, rival: int) -> bool:
    """Whether `rival` rows fit each other within a `given` row, and worse across its end."""
    if not _LEAST_TILE <= rival < given:
        return False
    starts = cube.random_places()
    along = starts // stride % given
    firsts = starts - (along - along % min(rival, given - rival)) * stride
    places = firsts[:, None, None] + stride * (rival * np.arange(-1, 2)[:, None] + [0, 1])
    mismatches = np.abs(np.diff(np.nan_to_num(np.diff(cube.at(places)))[..., 0]))
    across, within = np.sqrt(np.median(mismatches, axis=0))
    return bool(across > _JUMP * within)


def _clearly_less(errors: np.ndarray, others: np.ndarray, groups: np.ndarray | None = None) -> bool:
    if len(errors) < LEAST_PLACES:
        return False
    gains = others - errors
    if groups is not None:
        grouped = np.bincount(np.unique(groups, return_inverse=True)[1], gains)
        if np.mean(grouped > 0) < 0.7:
            return False
    doubt = _LEAST_SIGMAS * gains.std() / np.sqrt(len(errors))
    return bool(others.mean() > max(_LEAST_GAIN * errors.mean(), errors.mean() + doubt))


def _persistence(values: np.ndarray, places: Sequence[np.ndarray], axis: int) -> float:
    """How alike the fine detail is in slices that lie far apart along an axis: 0 to 1."""
    for other in {0, 1, 2} - {axis}:
        values = _differences(values, places[other], other)
    return _far_likeness(np.moveaxis(values, axis, 0), places[axis])


def _broad_persistence(values: np.ndarray, places: Sequence[np.ndarray], axis: int) -> float:
    """The same for detail of any size."""
    for other in {0, 1, 2} - {axis}:
        values = values - values.mean(axis=other, keepdims=True)
    return _far_likeness(np.moveaxis(values, axis, 0), places[axis])


def _has_spectrum(values: np.ndarray, axis: int) -> bool:
    means = values.mean(axis=tuple({0, 1, 2} - {axis}))
    return bool(means.var() > _LEAST_SPECTRUM * values.var())


def _far_likeness(slices: np.ndarray, places: np.ndarray) -> float:
    rows = slices.reshape(len(slices), -1)
    limits = np.percentile(np.abs(rows), 90, axis=1, keepdims=True)  # a few edges count for little
    rows = rows.clip(-limits, limits)
    lengths = np.linalg.norm(rows, axis=1)
    rows, places = rows[lengths > 0] / lengths[lengths > 0, None], places[lengths > 0]
    far = np.abs(places[:, None] - places) > places.max(initial=0) / 4
    return float(np.abs(rows @ rows.T)[far].mean()) if far.any() else 0.0


def _is_picture(slices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> bool:
    """Whether the slices' common pattern is smooth both ways, and is no mix of a few spectra."""
    flat = slices - slices.mean(axis=1, keepdims=True)
    flat = (flat - flat.mean(axis=2, keepdims=True)).reshape(len(slices), -1)
    pattern = (np.linalg.eigh(flat @ flat.T)[1][:, -1] @ flat).reshape(slices.shape[1:])
    left, strengths, right = np.linalg.svd(pattern, full_matrices=False)
    rest = left[:, 2:] * strengths[2:] @ right[2:]
    steps = _differences(rest, rows, 0), _differences(rest, columns, 1)
    roughness = max(np.median(np.abs(step)) for step in steps)
    return bool(
        np.mean(rest**2) > 0.08 * np.mean(pattern**2)
        and roughness < 1.2 * np.median(np.abs(rest))  # white noise gives √2
    )


def _are_blotches(slices: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> bool:
    """Whether the slices have no spectrum and no sharp detail: then they may be alike by chance."""
    if _has_spectrum(slices, 0):
        return False
    moving = slices - slices.mean(axis=0)
    steps = _differences(moving, rows, 1), _differences(moving, columns, 2)
    bends = _differences(steps[0], columns, 2)
    return bool(np.mean(bends**2) < 2 * _SHARP * max(np.mean(step**2) for step in steps))
