"""Keeps the progress in the spool, so that a restarted `run` goes on from there."""

import json

from swathsift.stream.onboard.live.spool.spooler import Spooler
from swathsift.stream.onboard.runs import Progress
from swathsift.stream.records import Tally
from swathsift.stream.store.database import fact, set_fact

_FACT = "progress"


class SavedProgress:
    """The spool saves its tally at other moments than the progress, and adds ours to it.

    So the counts of `start` are the difference, which makes the sum right again after a kill.
    """

    def __init__(self, spooler: Spooler) -> None:
        self._spooler = spooler
        self._earlier = spooler.lifetime(Tally())
        saved = fact(spooler.writer.spool.db, _FACT)
        self.start = Progress(**json.loads(saved)).plus(self._earlier, -1) if saved else Progress()
        self._latest: Progress | None = None

    def save(self, progress: Progress) -> None:
        """It reaches the disk after the detections that came before it."""
        if progress != self._latest:
            self._latest = progress
            text = json.dumps(progress.plus(self._earlier)._asdict())
            self._spooler.post(lambda spool: set_fact(spool.db, _FACT, text))
