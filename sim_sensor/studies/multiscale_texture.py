"""Texture discrimination by multiscale likelihoods: the experiments of Luettgen and Willsky."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from swathsift.kernels.fields.quadtree.gmrf import Gmrf
from swathsift.sim_sensor.plots import save_plot
from swathsift.sim_sensor.studies import real_textures
from swathsift.sim_sensor.studies.real_data import real_data
from swathsift.sim_sensor.studies.two_textures import Trial
from swathsift.sim_sensor.tables import table
from swathsift.stream.analysis.texture.kinds import FitOptions, classify, fit_model
from swathsift.stream.analysis.texture.pictures import save_class_map
from swathsift.stream.analysis.texture.quadtree import QuadtreeModel
from swathsift.stream.formats.images import read_image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("two-textures.json", "two-textures.png", "sar-map.png")
OMEGAS = (0.0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
ORDERS = (0, 1, 2)
_OMEGA = 0.5  # where size and noise are varied
_SNRS_DB = (-10, 0, 10)


@dataclasses.dataclass(frozen=True)
class Point:
    omega: float
    side: int
    snr_db: float
    percent_right: dict[str, float]  # by method


def run(out: Path, quick: bool) -> str:
    fields = texture_pair()
    count, sides = (200, (16, 32)) if quick else (2000, (16, 32, 64))
    cases = [(omega, 32, 0) for omega in (OMEGAS[::3] if quick else OMEGAS)]
    on_curve = len(cases)
    cases += [(_OMEGA, side, snr_db) for side in sides for snr_db in _SNRS_DB]
    points = [measure(fields, *case, count) for case in tqdm(cases, leave=False, disable=None)]
    curve = points[:on_curve]
    (out / "two-textures.json").write_text(json.dumps([*map(dataclasses.asdict, points)], indent=1))
    save_plot(out / "two-textures.png", lambda figure: _draw(figure, curve))
    _save_sar_map(out / "sar-map.png")
    orders = ORDERS[-1:] if quick else ORDERS
    grey = {
        f"{half} half, order {order}": real_textures.grey_hits(half, order)
        for half in list(real_textures.HALVES)[: 1 if quick else None]
        for order in orders
    }
    sar = {
        f"every {stride} pixels, order {order}": real_textures.sar_hits(order, stride)
        for stride in (16, 4)[: 1 if quick else None]
        for order in orders
    }
    return _REPORT.format(
        count=count,
        error=196 * (0.25 / count) ** 0.5,
        curve=_points_table(curve),
        verdict=_verdict(curve),
        grid=_points_table(points[on_curve:]),
        grey=_hits_table("trained on", grey),
        sar=_hits_table("patches", sar),
    )


def texture_pair() -> tuple[Gmrf, Gmrf]:
    """Stand-ins for the paper's pigskin and sand."""
    first, second = (
        QuadtreeModel.fit(real_textures.grey_texture(name), FitOptions("quadtree")).field
        for name in ("grass", "gravel")
    )
    return first, second


def measure(fields: tuple[Gmrf, Gmrf], omega: float, side: int, snr_db: float, count: int) -> Point:
    trial = Trial.draw(*fields, omega, side, snr_db, count)
    gappy = trial.with_gaps()
    right = {
        "exact": trial.exact(),
        **{f"order {order}": trial.multiscale(order) for order in ORDERS},
        "minimum distance": trial.minimum_distance(),
        "order 2, gaps": gappy.multiscale(2),
    }
    if side <= 32:
        right["exact, gaps"] = gappy.exact()
    return Point(omega, side, snr_db, right)


def _points_table(points: Sequence[Point]) -> str:
    methods = list(points[0].percent_right)
    rows = [
        [f"{point.omega:g}", str(point.side), f"{point.snr_db:g}"]
        + [f"{point.percent_right[m]:.1f}" if m in point.percent_right else "" for m in methods]
        for point in points
    ]
    return table(["ω", "side", "SNR, dB", *methods], rows)


def _verdict(curve: Sequence[Point]) -> str:
    judged = [p.percent_right for p in curve if 75 <= p.percent_right["exact"] <= 95]
    if not judged:
        return "At no ω does the exact test get 75 to 95% right."
    behind = max(right["exact"] - right["order 2"] for right in judged)
    ahead = min(right["order 2"] - right["minimum distance"] for right in judged)
    lost = max(right["order 2"] - right["order 2, gaps"] for right in judged)
    return (
        f"Where the exact test gets 75 to 95% right, order 2 trails it by at most {behind:.1f} "
        f"points, leads minimum distance by at least {ahead:.1f}, and loses at most {lost:.1f} "
        "to the gaps."
    )


def _hits_table(head: str, cases: Mapping[str, Mapping[str, np.ndarray]]) -> str:
    rows = []
    for case, hits in cases.items():
        overall = 100 * np.concatenate(list(hits.values())).mean()
        rows.append([case, *(f"{h.sum()} of {h.size}" for h in hits.values()), f"{overall:.1f}%"])
    return table([head, *next(iter(cases.values())), "all"], rows)


def _save_sar_map(path: Path) -> None:
    scene, parts = read_image(real_data(real_textures.SAR_SCENE)), real_textures.SAR_PARTS
    models = [fit_model(scene.cropped(*pair[0]), FitOptions("quadtree")) for pair in parts.values()]
    labels = classify(models, scene, real_textures.SAR_PATCH)
    save_class_map(path, scene, labels, real_textures.SAR_PATCH, list(parts))


def _draw(figure: "Figure", curve: Sequence[Point]) -> None:
    axes = figure.subplots()
    for method in curve[0].percent_right:
        right = [point.percent_right[method] for point in curve]
        axes.plot(
            [p.omega for p in curve], right, ".--" if "gaps" in method else ".-", label=method
        )
    axes.set(xlabel="ω", ylabel="Correct, %", title="Two textures, 32 × 32, 0 dB")
    axes.legend()


_REPORT = """\
# Texture discrimination by multiscale likelihoods

The paper does not print the parameters of its pigskin and sand, so θ₀ and θ₁ are fitted here to
real images of grass and gravel. Its results are plots, so its findings stand beside ours in words.

Each figure is the percentage right of {count:,} images, half from θ_ω = (1 − ω)θ₀ + ωθ₁ and half
from θ₁; with 95% confidence it is within {error:.1f} points. "Gaps" are 10% of the pixels.

## Against ω and model order (the paper's figure 5)

Published: the exact test is ahead of order 0 by a marginal amount, higher orders narrow the gap,
both are well ahead of minimum distance, and all fall to 50% at ω = 1.

{curve}

{verdict}

## Against image size and noise, and with gaps (figure 6)

Published: with 90% of a 16 × 16 image, at −10, 0 and 10 dB, the multiscale test is comparable
with the exact one. The exact test with gaps is left out where its dense covariance is too large.

{grid}

## Real grey textures

Patches of 32 × 32 labelled rightly, in the half of each image that the models have not seen.

{grey}

## Polarimetric SAR (figure 7)

Published: a class map of 16 × 16 patches that looks consistent with its image, with no figure of
merit. Ours is sar-map.png, of San Francisco (NASA/JPL AIRSAR). The counts are on model-labelled
rectangles, each terrain's in two parts, with models from one part tested on the other.

{sar}"""
