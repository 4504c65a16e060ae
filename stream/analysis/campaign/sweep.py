"""One reading of a flight, replayed into several folders with one scoring for each detector."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from swathsift.stream.analysis.campaign.jobs import Job, Target
from swathsift.stream.analysis.campaign.stamps import option_stamp
from swathsift.stream.analysis.campaign.variants import LEVELS, paths_among
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.pipeline import ScoringMaker
from swathsift.stream.records import Camera, References
from swathsift.stream.replay.job import replaying
from swathsift.stream.replay.plan import ReplayOptions, plan_replay
from swathsift.stream.settings.detection import Settings, resolve_settings
from swathsift.stream.settings.geometry import Geometry, resolve_geometry

log = logging.getLogger(__name__)

_NO_LEVELS: dict[str, Any] = dict.fromkeys(LEVELS)


def sweep(
    job: Job, targets: Sequence[Target], between_events: Callable[[], None]
) -> list[dict[Path, str]]:
    """Each target gets what a replay of its own would give it.

    Returns, for each, the files that its options named, given or flown, with their stamps.
    """
    flight, nav = read_flight(job.path), job.log
    flown = _files_of(resolve_settings(flight.settings), resolve_geometry(flight.geometry))
    # Stamped before they are read, so that an edit in between leaves the results out of date.
    stamps = {path: option_stamp(path) for path in (*flown, *targets[0].variant.files())}
    geometry = targets[0].variant.geometry
    if nav and resolve_geometry(flight.geometry, *geometry).fov is None:
        log.warning("Its log, %s, is not used, since that needs --fov.", nav.name)
        nav = None
    plans = [
        plan_replay(flight, job.path, ReplayOptions(target.variant.detection, geometry, nav))
        for target in targets
    ]
    shared: dict[tuple[Settings, bool], SharedScoring] = {}
    with contextlib.ExitStack() as stack:
        replays = []
        for plan, target in zip(plans, targets, strict=True):
            key = replace(plan.settings, **_NO_LEVELS), plan.keep_orders
            scoring = shared.setdefault(key, SharedScoring()).join()
            replays.append(stack.enter_context(replaying(plan, target.folder, scoring=scoring)))
        for event in plans[0].flight.events():
            between_events()
            for replay in replays:
                replay.push(event)
    # Any other file in a plan is a temporary copy of one that the recording holds itself.
    used = (_files_of(plan.settings, plan.survey.geometry) for plan in plans)
    return [{path: stamp for path, stamp in stamps.items() if path in own} for own in used]


def _files_of(*options: Settings | Geometry) -> set[Path]:
    return set(paths_among(getattr(each, field.name) for each in options for field in fields(each)))


class SharedScoring:
    """For sorties that meet the same events in step, and so make the same calls on their scoring.

    Whichever makes a call first does the work, and leaves the result for the others.
    """

    def __init__(self) -> None:
        self._waiting: list[deque[Any]] = []

    def join(self) -> ScoringMaker:
        own: deque[Any] = deque()
        self._waiting.append(own)

        def once(work: Callable[[], Any]) -> Any:
            if not own:
                result = work()
                for queue in self._waiting:
                    queue.append(result)
            return own.popleft()

        def make(camera: Camera, settings: Settings, references: References) -> Scoring:
            return cast(Scoring, _Share(once(lambda: Scoring(camera, settings, references)), once))

        return make


class _Share:
    """One pipeline's view of a scoring stage."""

    def __init__(self, scoring: Scoring, once: Callable[[Callable[[], Any]], Any]) -> None:
        self.scorer, self.corrector = scoring.scorer, scoring.corrector
        self._scoring = scoring
        self._once = once

    def push(self, values: np.ndarray, exposure_us: float | None, lost: int) -> np.ndarray:
        return self._once(lambda: self._scoring.push(values, exposure_us, lost)).copy()

    def flush(self) -> np.ndarray:
        return self._once(self._scoring.flush).copy()
