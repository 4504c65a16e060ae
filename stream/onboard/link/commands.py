"""Carrying out the operator's commands, each once."""

import logging
from collections.abc import Callable

from swathsift.stream.onboard.link.outbox import Outbox
from swathsift.stream.store.database import fact, set_fact
from swathsift.stream.store.spool import Spool
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.notes import Reply
from swathsift.stream.wire.packets import Command

log = logging.getLogger(__name__)


class Commands:
    """The ground repeats a command until it has the reply, which travels as a durable note."""

    def __init__(self, outbox: Outbox, on_threshold: Callable[[float], None]) -> None:
        self._outbox = outbox
        self._on_threshold = on_threshold
        self._last = (outbox.ground, fact(outbox.db, "command", 0))
        if (threshold := fact(outbox.db, "threshold")) is not None:
            log.info("Resuming with the threshold that the operator set, %g.", threshold)
            on_threshold(threshold)

    def obey(self, command: Command, hurry_chip: Callable[[int], None]) -> None:
        ground = self._outbox.ground or b""
        if self._last[0] == ground and command.number <= self._last[1]:
            return
        self._last = (ground, command.number)
        match command.verb, command.argument:
            case "threshold", float(threshold) if threshold > 0:
                outcome = self._set_threshold(threshold)
            case "chip", int(number):
                outcome = self._want_chip(number)
                hurry_chip(number)
            case _:
                outcome = "not understood"
        self._outbox.post(lambda spool: spool.reply(Reply(ground, command.number, outcome)))

    def _set_threshold(self, threshold: float) -> str:
        log.info("The operator set the threshold to %g.", threshold)
        self._on_threshold(threshold)
        self._outbox.post(lambda spool: set_fact(spool.db, "threshold", threshold))
        return "done"

    def _want_chip(self, number: int) -> str:
        query = "SELECT 1 FROM outbox WHERE tier = ? AND id = ?"
        if not self._outbox.db.execute(query, (Tier.CHIP, number)).fetchall():
            return "the chip was shed"
        self._outbox.post(lambda spool: spool.want_chip(number))
        return "done"


def forget_threshold(spool: Spool) -> None:
    """The operator's threshold outlives a power cut, but not a run that was ended on purpose."""
    set_fact(spool.db, "threshold", None)
