"""Runs jobs on Dask: on a cluster of this machine's own, or on the user's."""

import contextlib
import logging
import multiprocessing.forkserver
import os
import queue
import signal
import tempfile
import threading
import uuid
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from swathsift.stream.analysis.campaign.jobs import Job, explain
from swathsift.stream.analysis.campaign.worker import work
from swathsift.stream.errors import InputError, import_extra

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2
_PRELOADED = ["distributed", "swathsift.stream.analysis.campaign.sweep"]
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "forkserver",
    "distributed.worker.profile.enabled": False,
    # Dask opens an HTTP port even with no dashboard. With no routes it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def run_jobs(
    jobs: Sequence[Job], scheduler: str | None, workers: int | None, stop: threading.Event
) -> Generator[tuple[Job, str | None]]:
    """Each job as it ends, with why it failed if it did. Ends early once `stop` is set."""
    if not jobs:
        return
    workers = min(workers or _cores(), len(jobs))
    with _users_cluster(scheduler) if scheduler else _local_cluster(workers) as client:
        from distributed import KilledWorker

        suspects = []
        # The longest go first, so that no worker starts one while the others run out of work.
        for job, result in _results(client, sorted(jobs, key=lambda job: -job.size_bytes), stop):
            if isinstance(result, KilledWorker):
                suspects.append(job)
            else:
                yield job, _failure(result)
        # Dask blames every job that a dying worker held. Alone, only the culprit fails again.
        for job in suspects:
            for _, result in _results(client, [job], stop):
                killed = "It ended every worker that tried it: is there memory enough?"
                yield job, killed if isinstance(result, KilledWorker) else _failure(result)


def _results(client: Any, jobs: Sequence[Job], stop: threading.Event) -> Iterator[tuple[Job, Any]]:
    """What each job returned, or the error that Dask gave it."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending = {}

    def submit(job: Job, priority: int) -> None:
        key = f"flight-{uuid.uuid4().hex}"
        future = client.submit(work, job, key=key, priority=priority)
        pending[key] = job, future
        future.add_done_callback(ended.put)

    for place, job in enumerate(jobs):
        submit(job, -place)
    while pending and not stop.is_set():
        try:
            job, future = pending.pop(ended.get(timeout=_POLL_SECONDS).key)
        except queue.Empty:
            continue
        if future.cancelled():
            raise InputError(
                "The Dask scheduler is gone, or dropped the work. Run it again to resume."
            )
        try:
            result = future.result(timeout=_CONNECT_SECONDS)
        except TimeoutError:  # its worker died with the answer; the receipt makes a second go quick
            submit(job, 1)
            continue
        except Exception as error:
            result = error
        finally:
            future.release()
        yield job, result


def _failure(result: str | BaseException | None) -> str | None:
    return explain(result) if isinstance(result, BaseException) else result


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _import_dask() -> Any:
    distributed = import_extra("distributed", "cluster", "A campaign")
    # It narrates every connection. What matters to the user comes back as a flight's failure.
    logger = logging.getLogger("distributed")
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    return distributed


@contextlib.contextmanager
def _users_cluster(address: str) -> Iterator[Any]:
    distributed = _import_dask()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"No Dask scheduler answers at {address}: {cause}.") from error
    with client:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet; the campaign waits for one.")
        yield client


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    _start_fork_server()
    distributed = _import_dask()
    import dask

    with (
        tempfile.TemporaryDirectory(prefix="swathsift-") as scratch,
        dask.config.set({**_LOCAL_CONFIG, "temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            memory_limit=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _start_fork_server() -> None:
    """It imports the pipeline once for all workers, while this process is importing Dask.

    Workers inherit its deafness to Ctrl-C, which a terminal sends them too: the client stops them.
    """
    multiprocessing.set_forkserver_preload(_PRELOADED)
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        multiprocessing.forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, earlier)
