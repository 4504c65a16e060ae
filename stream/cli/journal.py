"""Logs for systemd's journal, by the protocols of sd-daemon(3) and systemd.exec(5)."""

import logging
import os
import sys

log = logging.getLogger(__name__)

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))
_DEBUG_PRIORITY = 7
# The journal cuts a line at 48 KiB, and reads what follows as a record with a prefix of its own.
_MAX_RECORD_CHARACTERS = 8000


def is_journal() -> bool:
    """The variable is inherited even where stderr is redirected, so it names the stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def journal_line(level: int, text: str) -> str:
    """One line with its priority, whatever the text holds."""
    priority = next((p for least, p in _PRIORITIES if level >= least), _DEBUG_PRIORITY)
    plain = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    if len(plain) > _MAX_RECORD_CHARACTERS:  # a traceback's cause is at its end
        half = _MAX_RECORD_CHARACTERS // 2
        plain = f"{plain[:half]} ... {plain[-half:]}"
    return f"<{priority}>{plain}"


class _JournalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return journal_line(record.levelno, super().format(record))


def log_to_journal() -> None:
    """Warnings and crashes become records too, or their text would reach the journal raw."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JournalFormatter())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    sys.excepthook = lambda *crash: log.critical("Crashed.", exc_info=crash)
