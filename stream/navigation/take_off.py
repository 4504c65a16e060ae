"""Finds where the aircraft stood before it took off, which gives the ground's altitude there."""

import math
from typing import NamedTuple

from swathsift.stream.navigation.earth import metres_between
from swathsift.stream.records import Fix

_SPELL_NS = 1_000_000_000
_MOST_DRIFT = 1.5  # m/s over the ground
_MOST_STILL_CLIMB = 0.5  # m/s
_MOST_STILL_TILT = 0.5  # degrees in a spell; a hover sways by more
_STILL_PREFERRED_BY = 3.0  # metres
_FASTEST_CLIMB = 40.0  # m/s: a faster one is a receiver that corrects itself


class Stand(NamedTuple):
    """A fix at which the aircraft kept to one spot. Unless still, it may have hovered."""

    fix: Fix
    is_still: bool

    @property
    def rank(self) -> float:
        """The stand with the lowest is the likeliest to be on the ground."""
        return self.fix.altitude - _STILL_PREFERRED_BY * self.is_still


class TakeOffWatch:
    """Keeps the lowest stand among the valid fixes that it is given."""

    def __init__(self, lowest: Stand | None = None) -> None:
        self.lowest = lowest
        self._spell: list[Fix] = []
        self._is_parked = False

    def add(self, fix: Fix) -> None:
        """Take the next fix."""
        spell = self._spell
        if spell and fix.time_ns <= spell[-1].time_ns:
            spell.clear()
        spell.append(fix)
        if fix.time_ns - spell[0].time_ns >= _SPELL_NS:
            self._spell = [fix]
            self._judge(spell)

    def _judge(self, spell: list[Fix]) -> None:
        first, last = spell[0], spell[-1]
        seconds, was_parked = (last.time_ns - first.time_ns) * 1e-9, self._is_parked
        climb, self._is_parked = abs(last.altitude - first.altitude) / seconds, False
        if climb > _FASTEST_CLIMB:
            self.lowest = None
        elif metres_between(first, last) <= _MOST_DRIFT * seconds:
            sway = max(math.hypot(fix.roll - first.roll, fix.pitch - first.pitch) for fix in spell)
            is_still = climb <= _MOST_STILL_CLIMB and sway <= _MOST_STILL_TILT
            stand = Stand(min(spell, key=lambda fix: fix.altitude), is_still)
            # While it stays parked, a later altitude is the better one.
            if not self.lowest or stand.rank < self.lowest.rank or (was_parked and is_still):
                self.lowest, self._is_parked = stand, is_still
