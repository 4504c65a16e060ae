"""Telling the user about the flight that a command has opened."""

import logging

from swathsift.stream.formats.flight import Flight

log = logging.getLogger(__name__)


def announced(flight: Flight) -> Flight:
    for note in flight.notes:
        log.warning("%s", note)
    return flight
