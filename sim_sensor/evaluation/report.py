"""Detectors' figures as tables, JSON and plots."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from swathsift.sim_sensor.evaluation.results import (
    FALSE_ALARM_RATES,
    MEASURES,
    DetectorResult,
    FlightResult,
    SizeResult,
)
from swathsift.sim_sensor.reporting import save_plot, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


def as_document(results: Sequence[DetectorResult]) -> dict[str, object]:
    """Plain values for JSON, with None for a figure that is undefined."""
    return {
        "version": FORMAT_VERSION,
        "detectors": [
            {
                "detector": result.settings.detector,
                "options": result.settings.changed(),
                "mean": {measure: _plain(result.mean(measure)) for measure in MEASURES},
                "worst_auc": _plain(result.worst_auc()),
                "flights": [_flight_entry(flight) for flight in result.flights],
                "by_size": [_size_entry(size) for size in result.by_size()],
                "pixel_roc": [_plain(share) for share in result.pixel_roc()],
            }
            for result in results
        ],
        "false_alarm_rates": FALSE_ALARM_RATES.tolist(),
    }


def as_tables(results: Sequence[DetectorResult]) -> str:
    """Markdown tables of each detector's figures, by flight and by target size."""
    rows = []
    for result in results:
        name = result.settings.detector
        for flight in result.flights:
            figures = (_cell(getattr(flight, measure)) for measure in MEASURES)
            rows.append([name, flight.name, *figures, str(len(flight.object_pixels))])
        if len(result.flights) > 1:
            rows.append([name, "mean", *(_cell(result.mean(m)) for m in MEASURES), ""])
    heads = ["detector", "flight", "AUC", "average precision", "object recall", "objects"]
    by_size = [
        [same[0].label, str(same[0].objects), *(_cell(size.object_recall) for size in same)]
        for same in _size_groups(results)
    ]
    size_heads = ["target pixels", "objects", *(f"{r.settings.detector} recall" for r in results)]
    return table(heads, rows) + ("\n\n" + table(size_heads, by_size) if by_size else "")


def save_plots(results: Sequence[DetectorResult], out: Path) -> None:
    """Write roc.png and detections.png into `out`, if any flight has a target."""
    groups = _size_groups(results)

    def draw_pixels(figure: "Figure") -> None:
        curves = [result.pixel_roc() for result in results]
        _draw_curves(figure.subplots(), results, curves, "Share of target pixels flagged")

    def draw_objects(figure: "Figure") -> None:
        panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
        for axes, same in zip(panels, groups, strict=True):
            _draw_curves(axes, results, [s.detections for s in same], "Share of objects found")
            axes.set_title(f"{same[0].label} pixels (n = {same[0].objects})")
            axes.label_outer()

    if groups and save_plot(out / "roc.png", draw_pixels):
        save_plot(out / "detections.png", draw_objects, (1 + 3.5 * len(groups), 4))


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


def _flight_entry(flight: FlightResult) -> dict[str, object]:
    return {
        "flight": flight.name,
        **{measure: _plain(getattr(flight, measure)) for measure in MEASURES},
        "objects": len(flight.object_pixels),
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
