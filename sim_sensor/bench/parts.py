"""Benchmarks of single parts, each of which reports ratios from one run."""

import dataclasses
import pkgutil
from collections.abc import Iterator
from typing import Any

# Each names a function of this package that takes nothing and returns its figures.
PARTS = {
    "growth": "growth:growth",
    "threads": "growth:two_threads",
    "quadtree": "fields:likelihood_cost",
    "terrain": "fields:terrain_costs",
    "multispectral": "multispectral:multispectral_cost",
    "landcover": "landcover:landcover_cost",
    "campaign": "campaign:campaign_scaling",
}


def measure_part(name: str) -> dict[str, Any]:
    figures = pkgutil.resolve_name(f"{__package__}.{PARTS[name]}")()
    return _plain(figures)


def as_rows(figures: dict[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in figures.items():
        if isinstance(value, dict):
            yield f"{indent}{name}:"
            yield from as_rows(value, indent + "  ")
        elif isinstance(value, list):
            for entry in value:
                yield from as_rows({name: entry}, indent)
        else:
            yield (
                f"{indent}{name}: {value:,.2f}"
                if isinstance(value, float)
                else f"{indent}{name}: {value}"
            )


def _plain(figures: Any) -> Any:
    if dataclasses.is_dataclass(figures):
        figures = vars(figures)
    if isinstance(figures, dict):
        return {name: _plain(value) for name, value in figures.items()}
    return list(map(_plain, figures)) if isinstance(figures, tuple | list) else figures
