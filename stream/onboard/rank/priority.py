"""A region's claim on the link: wanted, then ordinary, then glints and shadows, then ignored."""

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.rank.terrain import UNKNOWN
from swathsift.stream.records import Label
from swathsift.stream.settings.ranking import RankingSettings

_CLASSES: dict[Label, float] = {"wanted": 1e9, "glint": 1e-3, "shadow": 1e-3, "ignored": 1e-6}
_LEAST_ORDINARY, _MOST_ORDINARY = 0.01, 9e7
_NEAR_MATCH, _NEAR_MATCH_CLASS = 0.6, 1e8  # too doubtful for a label, but worth an early look


def priority(score: float, label: Label | None, merit: float, weight: float) -> float | None:
    """None where it is the score. No score or weight can carry a region out of its class.

    A labelled one goes by its `merit`, from 0 to 1, since the brightest glints score highest.
    The merit of any other is its match.
    """
    if label is not None:
        return _CLASSES[label] * (1 + merit ** (1 / weight))
    if merit >= _NEAR_MATCH:
        return _NEAR_MATCH_CLASS * (1 + merit ** (1 / weight))
    weighted = min(max(score * weight, _LEAST_ORDINARY), _MOST_ORDINARY)
    return None if weighted == score else weighted


def terrain_weights(settings: RankingSettings, names: list[str]) -> dict[str | None, float]:
    """The weight of each terrain that has one. `names` are those of the --terrain models."""
    if settings.terrain_weights and not names:
        raise InputError("--terrain-weights needs the models that name the terrains: --terrain.")
    known = {name.strip().casefold(): name for name in (*names, UNKNOWN)}
    weights: dict[str | None, float] = {}
    for name, weight in settings.terrain_weights:
        if name.casefold() not in known:
            raise InputError(
                f"--terrain-weights names {name!r}, but the terrains are "
                f"{', '.join(known.values())}."
            )
        weights[name if name in names else known[name.casefold()]] = weight
    return weights
