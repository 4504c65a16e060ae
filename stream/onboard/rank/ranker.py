"""The rank stage: gives each region its label, match, terrain and priority."""

from dataclasses import replace

import numpy as np

from swathsift.stream.formats.spectra.reader import read_spectra
from swathsift.stream.onboard.detect.radiometry import Radiometry
from swathsift.stream.onboard.extract.previews import Closeup, peak_reach
from swathsift.stream.onboard.extract.regions import MAX_REGION_LINES
from swathsift.stream.onboard.rank.lighting import Lighting
from swathsift.stream.onboard.rank.priority import priority, terrain_weights
from swathsift.stream.onboard.rank.search import Search
from swathsift.stream.onboard.rank.terrain import TerrainMap, read_terrains
from swathsift.stream.records import Line, Region
from swathsift.stream.settings.ranking import RankingSettings


def check_ranking(settings: RankingSettings) -> None:
    """Raise now for files and names that would fail with any camera."""
    for path in (*settings.want, *settings.ignore):
        read_spectra(path)
    terrain_weights(settings, read_terrains(settings.terrain)[0] if settings.terrain else [])


class Ranker:
    def __init__(
        self, radiometry: Radiometry, settings: RankingSettings, scales: tuple[int, ...]
    ) -> None:
        camera = radiometry.camera
        lines = MAX_REGION_LINES * max(scales) + 8  # a region closes a line or a gap after its end
        self.search = Search(radiometry, settings, lines)
        self._lighting = Lighting(radiometry, max(scales))
        self._terrain = TerrainMap(settings.terrain, camera) if settings.terrain else None
        self._weights = terrain_weights(settings, self._terrain.names if self._terrain else [])
        self._reach = peak_reach(min(scales))
        self._rows = [np.empty(0, np.float32)] * lines  # a ring, by `seq`

    def push(self, line: Line, row: np.ndarray, threshold: float) -> np.ndarray:
        """Take each scored line; return its row with the wanted pixels flagged too."""
        self._rows[line.seq % len(self._rows)] = row
        self._lighting.push(line.values)
        if self._terrain:
            self._terrain.push(line, row)
        return self.search.push(line, row, threshold)

    def peak_scores(self, region: Region) -> np.ndarray:
        """The detector's own scores on the line of the region's peak."""
        return self._rows[region.peak_line % len(self._rows)]

    def is_anomaly(self, region: Region) -> bool:
        """False for a region, not yet ranked, that only the search raised."""
        return self.peak_scores(region).item(region.peak_sample) == region.score

    def rank(self, region: Region, closeup: Closeup) -> Region:
        score = self.peak_scores(region).item(region.peak_sample)
        likeness = self.search.likeness(region, self._reach)
        label, merit = likeness.label, likeness.merit
        if label is None:
            label, doubt = self._lighting.label(region, closeup)
            merit = doubt if label else likeness.match or 0.0
        terrain = self._terrain.at(region.sample_min, region.sample_max) if self._terrain else None
        claim = priority(score, label, merit, self._weights.get(terrain, 1.0))
        if claim is None and likeness.match is None and terrain is None:
            return region
        return replace(
            region, score=score, label=label, match=likeness.match, terrain=terrain, priority=claim
        )
