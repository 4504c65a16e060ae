"""Detectors' figures as tables, JSON and plots."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from swathsift.sim_sensor.evaluation.results import (
    FALSE_ALARM_RATES,
    PIXEL_MEASURES,
    DetectorResult,
    FlightResult,
    RegionPoint,
    SizeResult,
)
from swathsift.sim_sensor.reporting import save_plot, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


def as_document(results: Sequence[DetectorResult], erx: DetectorResult) -> dict[str, object]:
    """Plain values for JSON, with None for a figure that is undefined."""
    return {
        "version": FORMAT_VERSION,
        "detectors": [_detector_entry(result) for result in results],
        "erx": {"region_curve": [_point_entry(point) for point in erx.region_curve()]},
        "false_alarm_rates": FALSE_ALARM_RATES.tolist(),
    }


def as_tables(results: Sequence[DetectorResult], erx: DetectorResult) -> str:
    """Markdown tables of each detector's figures: in all, by flight and by target size."""
    tables = _totals_table(results, erx), _flights_table(results), _sizes_table(results)
    return "\n\n".join(filter(None, tables))


def _totals_table(results: Sequence[DetectorResult], erx: DetectorResult) -> str:
    rows = []
    for result in results:
        total = result.regions().total
        rows.append(
            [
                result.settings.detector,
                f"{total.objects_raised:,} of {total.objects:,}",
                f"{total.false_regions:,}",
                f"{erx.raised_within(total.false_regions):,}",
            ]
        )
    return table(["detector", "objects raised", "false regions", "ERX raises, with no more"], rows)


def _flights_table(results: Sequence[DetectorResult]) -> str:
    rows = []
    for result in results:
        name = result.settings.detector
        for flight in result.flights:
            regions = _cell(flight.regions.region_recall), f"{flight.regions.false_regions:,}"
            figures = (_cell(getattr(flight, measure)) for measure in PIXEL_MEASURES)
            rows.append([name, flight.name, *regions, *figures, str(flight.regions.objects)])
        if len(result.flights) > 1:
            mean = result.regions()
            regions = _cell(mean.region_recall), f"{mean.false_regions:,.1f}"
            rows.append([name, "mean", *regions, *map(_cell, map(result.mean, PIXEL_MEASURES)), ""])
    heads = ["region recall", "false regions", "AUC", "average precision", "object recall"]
    return table(["detector", "flight", *heads, "objects"], rows)


def _sizes_table(results: Sequence[DetectorResult]) -> str:
    rows = [
        [same[0].label, str(same[0].objects), *(_cell(size.object_recall) for size in same)]
        for same in _size_groups(results)
    ]
    recalls = (f"{result.settings.detector} object recall" for result in results)
    return table(["target pixels", "objects", *recalls], rows) if rows else ""


def save_plots(results: Sequence[DetectorResult], erx: DetectorResult, out: Path) -> None:
    """Write regions.png, roc.png and detections.png into `out`, if any flight has a target."""
    groups = _size_groups(results)

    def draw_regions(figure: "Figure") -> None:
        _draw_region_curves(figure.subplots(), results, erx)

    def draw_pixels(figure: "Figure") -> None:
        curves = [result.pixel_roc() for result in results]
        _draw_curves(figure.subplots(), results, curves, "Share of target pixels flagged")

    def draw_objects(figure: "Figure") -> None:
        panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
        for axes, same in zip(panels, groups, strict=True):
            _draw_curves(axes, results, [s.detections for s in same], "Share of objects found")
            axes.set_title(f"{same[0].label} pixels (n = {same[0].objects})")
            axes.label_outer()

    if groups and save_plot(out / "regions.png", draw_regions):
        save_plot(out / "roc.png", draw_pixels)
        save_plot(out / "detections.png", draw_objects, (1 + 3.5 * len(groups), 4))


def _draw_region_curves(
    axes: "Axes", results: Sequence[DetectorResult], erx: DetectorResult
) -> None:
    def places(points: Sequence[RegionPoint]) -> tuple[list[float], list[float]]:
        return [p.false_regions for p in points], [p.region_recall for p in points]

    for result in results:
        (curve,) = axes.plot(*places(result.region_curve()), label=result.settings.detector)
        axes.plot(*places([result.regions()]), "o", color=curve.get_color(), clip_on=False)
    axes.plot(*places(erx.region_curve()), "--", color="grey", label="ERX")
    axes.set_xscale("symlog", linthresh=1)
    axes.set(xlabel="False regions a flight", ylabel="Region recall", ylim=(-0.02, 1.02))
    axes.set(xlim=(0, None), title="A dot marks the settings given")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")


def _draw_curves(
    axes: "Axes", results: Sequence[DetectorResult], curves: Sequence[Iterable[float]], label: str
) -> None:
    for result, curve in zip(results, curves, strict=True):
        axes.semilogx(FALSE_ALARM_RATES, list(curve), label=result.settings.detector)
    axes.set(xlabel="False alarms per pixel", ylabel=label, ylim=(-0.02, 1.02))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")


def _size_groups(results: Sequence[DetectorResult]) -> list[tuple[SizeResult, ...]]:
    """For each class of size, every detector's result."""
    return list(zip(*(result.by_size() for result in results), strict=True))


def _detector_entry(result: DetectorResult) -> dict[str, object]:
    regions = result.regions()
    return {
        "detector": result.settings.detector,
        "options": result.settings.changed(),
        "mean": {
            "region_recall": _plain(regions.region_recall),
            "false_regions": regions.false_regions,
            **{measure: _plain(result.mean(measure)) for measure in PIXEL_MEASURES},
        },
        "total": asdict(regions.total),
        "worst_auc": _plain(result.worst_auc()),
        "flights": [_flight_entry(flight) for flight in result.flights],
        "by_size": [_size_entry(size) for size in result.by_size()],
        "region_curve": [_point_entry(point) for point in result.region_curve()],
        "pixel_roc": [_plain(share) for share in result.pixel_roc()],
    }


def _point_entry(point: RegionPoint) -> dict[str, object]:
    return asdict(point) | {"region_recall": _plain(point.region_recall)}


def _flight_entry(flight: FlightResult) -> dict[str, object]:
    return {
        "flight": flight.name,
        "threshold": flight.threshold,
        "region_recall": _plain(flight.regions.region_recall),
        **asdict(flight.regions),
        **{measure: _plain(getattr(flight, measure)) for measure in PIXEL_MEASURES},
        "objects_found": int(flight.object_found.sum()),
        "unscored_pixels": flight.unscored_pixels,
    }


def _size_entry(size: SizeResult) -> dict[str, object]:
    return {
        "least_pixels": size.least_pixels,
        "most_pixels": size.most_pixels,
        "objects": size.objects,
        "recall": size.object_recall,
        "detections": size.detections.tolist(),
    }


def _plain(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _cell(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"
