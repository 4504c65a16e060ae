"""A job, as a Dask worker runs it."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

from threadpoolctl import threadpool_limits

from swathsift.stream.analysis.campaign.jobs import Job, explain
from swathsift.stream.analysis.campaign.receipts import write_receipt

_MAX_WARNINGS = 50


class _CalledOffError(Exception):
    """The campaign was stopped, or its client is gone."""


def work(job: Job) -> str | None:
    """Finish the job's results. Returns why it failed, if it did."""
    # Imported here, so that the client, which only names this function, need not load Numba.
    from swathsift.stream.analysis.campaign.sweep import sweep

    try:
        # A worker that was lost may have finished it without living to say so.
        if targets := job.unfinished():
            with threadpool_limits(1), _warnings() as warnings:
                sweep(job, targets, _cancellation_check())
            for target in targets:
                write_receipt(target.folder, target.made_from, warnings)
    except Exception as error:  # whatever one flight does, the others go on
        return explain(error)
    return None


def _cancellation_check() -> Callable[[], None]:
    """Dask can't interrupt a task: it marks it as cancelled, and waits for its end."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def check() -> None:
        if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise _CalledOffError

    return check


@contextlib.contextmanager
def _warnings() -> Iterator[list[str]]:
    """This thread's, each once. They belong with the flight, not in a worker's log."""
    sentences: list[str] = []
    thread = threading.get_ident()

    class Keep(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            sentence = record.getMessage()
            wanted = record.thread == thread and len(sentences) < _MAX_WARNINGS
            if wanted and sentence not in sentences:
                sentences.append(sentence)

    logger, handler = logging.getLogger("swathsift"), Keep(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield sentences
    finally:
        logger.removeHandler(handler)
