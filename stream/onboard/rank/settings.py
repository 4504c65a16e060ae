"""Settings that rank regions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RankingSettings:
    pass
