"""The experiments of Bennett and Khotanzad, and learnt backgrounds beside their real scenes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from swathsift.kernels.fields.multispectral.field import KINDS
from swathsift.sim_sensor.evaluation.measures import find_objects
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.sim_sensor.studies.multispectral_table import PUBLISHED_ERRORS, Trial, read_field
from swathsift.sim_sensor.studies.real_data import real_data
from swathsift.sim_sensor.studies.resemblance import differences
from swathsift.sim_sensor.tables import table
from swathsift.stream.analysis.texture.kinds import FitOptions, fit_model
from swathsift.stream.analysis.texture.pictures import save_side_by_side
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.images import read_image
from swathsift.stream.formats.models.model_file import write_model
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.replay.feeder import score_flight
from swathsift.stream.settings.detection import resolve_settings

TEXTURES = ("bark_brown", "bark_willow")
SCENES = (
    "sandiego",
    *(f"abu-{kind}-{number}" for kind in ("airport", "beach") for number in (1, 2)),
    *(f"abu-urban-{number}" for number in (1, 2, 3)),
)
FILES = (*(f"{name}.png" for name in (*TEXTURES, *SCENES)), *(f"{name}.json" for name in SCENES))
_DETECTORS = ("gmrf", "rx", "fused")
_TEXTURE_SHAPE = (256, 256)
_COPY_LINES = 500


def run(out: Path, quick: bool) -> str:
    seeds = 3 if quick else 10
    path = real_data("../reference/msar-mmrf-models.csv")
    trials = {
        kind: [Trial.run(read_field(path, kind), seed) for seed in range(seeds)] for kind in KINDS
    }
    textures = [row for name in TEXTURES[: 1 if quick else None] for row in _texture(name, out)]
    names = tqdm(SCENES[: 1 if quick else None], unit=" scenes", leave=False, disable=None)
    likeness, alarms = zip(*(_scene(name, out) for name in names), strict=True)
    return _REPORT.format(
        seeds=seeds,
        errors=table(
            ["model", "LS", "ML", "published LS", "published ML"],
            [_error_row(kind, trials[kind]) for kind in KINDS],
        ),
        msar=trials["msar"][0].table(),
        mmrf=trials["mmrf"][0].table(),
        textures=table(["texture", "model", "between bands", "eight neighbours"], textures),
        lines=_COPY_LINES,
        likeness=table(["scene", "mean, %", "between bands", "lag one", "diagonals too"], likeness),
        alarms=table(
            ["scene", *(f"{name}, {of}" for name in _DETECTORS for of in ("real", "copy"))], alarms
        ),
    )


def _error_row(kind: str, trials: list[Trial]) -> list[str]:
    medians = np.median([trial.largest_errors() for trial in trials], axis=0)
    return [kind, *_cells([*medians, *PUBLISHED_ERRORS[kind]])]


def _texture(name: str, out: Path) -> list[list[str]]:
    image = read_image(real_data(f"textures/{name}.png"))
    original, rows = image.cube(), []
    panels = {"original": original[: _TEXTURE_SHAPE[0], : _TEXTURE_SHAPE[1]]}
    for kind in KINDS:
        model = fit_model(image, FitOptions(kind))
        panels[kind] = model.synthesize(_TEXTURE_SHAPE, np.random.default_rng(0))
        found = differences(original, panels[kind])
        rows.append([name, kind, *_cells([found.between_bands, found.eight_neighbours])])
    save_side_by_side(out / f"{name}.png", panels)
    return rows


def _scene(name: str, out: Path) -> tuple[list[str], list[str]]:
    """Its row in the table of likeness, and in that of false alarms."""
    image, path = read_image(real_data(f"scenes/{name}.mat")), out / f"{name}.json"
    write_model(path, "msar", fit_model(image, FitOptions("msar")).parameters())
    copy = Simulation(
        SceneSpec(_COPY_LINES, image.shape[1], background=str(path), targets=0)
    ).flight
    original, cube = image.cube(), np.array([line.values.T for line in copy.lines()])
    save_side_by_side(out / f"{name}.png", {"real": original, "copy": cube[: len(original)]})
    found = differences(original, cube)
    errors = [100 * found.worst_mean, found.between_bands, found.lag_one, found.eight_neighbours]
    alarms = [_false_alarms(of, detector) for detector in _DETECTORS for of in (image.flight, copy)]
    return [name, *_cells(errors)], [name, *(f"{count:.1f}" for count in alarms)]


def _false_alarms(flight: Flight, detector: str) -> float:
    assert flight.truth is not None
    settings = resolve_settings({"detector": detector})
    background = find_objects(score_flight(flight, settings), flight.truth()).background
    threshold = Scoring(flight.camera, settings, flight.references).scorer.default_threshold
    return 1e4 * float(np.mean(background > threshold))


def _cells(values: Iterable[float]) -> list[str]:
    return [f"{value:.3f}" for value in values]


_REPORT = """\
# Multispectral random fields

## Known parameters (the paper's Table 1)

The largest error in any coefficient, at 128 × 128. Ours are medians over {seeds} fields; the
published ones are from one field each.

{errors}

### MSAR, the first field

{msar}

### MMRF, the first field

The printed table's offsets between bands give no valid model. Its (−1, 0) and (0, −1) in θ_rg, θ_rb
and θ_gb are read as (1, 1) and (1, −1), which agrees with its mirrored terms.

{mmrf}

## Natural textures (figure 1)

The paper judges by eye, as can be done from the pictures here. These are the largest differences in
a correlation between the original and a synthesis of 256 × 256.

{textures}

## Learnt backgrounds

An MSAR of each scene, flown for {lines} lines at the scene's width, with no targets. Each figure is
the largest difference in any band, or pair of bands.

{likeness}

False alarms: background pixels in 10,000 that pass the detector's default threshold.

{alarms}"""
