"""Runs jobs on worker processes of this machine, over pipes that nobody else can open."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from swathsift.stream.analysis.campaign.jobs import Job
from swathsift.stream.analysis.campaign.receipts import PROGRAM
from swathsift.stream.analysis.campaign.worker import WorkerLostError, work
from swathsift.stream.formats.envi.files import keeping_listings

_POLL_SECONDS = 0.2
_GRACE_SECONDS = 5  # for a worker to reach its next line; one that is compiling may not


def run_on_processes(
    jobs: Sequence[Job], workers: int | None, stop: threading.Event
) -> Generator[tuple[Job, str | Exception | None]]:
    """Start the jobs in order, and give each as it ends, with why it failed if it did.

    The standard pools won't do: one dead worker hangs the first, and fails every job in the second.
    """
    waiting = deque(jobs)
    workers = workers or _cores()
    processes: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, Job] = {}

    def give_next(pipe: Connection) -> None:
        busy[pipe] = waiting.popleft()
        with contextlib.suppress(ConnectionError):  # reading the pipe will show that it is dead
            pipe.send(busy[pipe])

    try:
        while (waiting or busy) and not stop.is_set():
            while waiting and len(busy) < workers:
                pipe, process = _start_worker()
                processes[pipe] = process
                give_next(pipe)
            ready = wait(list(busy), _POLL_SECONDS)
            for pipe in [each for each in busy if each in ready and not stop.is_set()]:
                job = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, ConnectionError):
                    result = WorkerLostError()
                    processes.pop(pipe).join()
                if waiting and not isinstance(result, WorkerLostError):
                    give_next(pipe)
                else:
                    pipe.close()
                yield job, result
    finally:
        _end_workers(processes)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> tuple[Connection, BaseProcess]:
    context = multiprocessing.get_context("spawn")  # a fork server would listen on a socket
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, PROGRAM), daemon=True)
    # A terminal sends Ctrl-C to workers too. They inherit this mask, and stop when we say so.
    resource_tracker.ensure_running()  # which would otherwise lift the mask as the first one starts
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with theirs:
            process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
    return ours, process


def _end_workers(processes: dict[Connection, BaseProcess]) -> None:
    for pipe in processes:
        pipe.close()
    deadline = time.monotonic() + _GRACE_SECONDS
    for process in processes.values():
        process.join(max(deadline - time.monotonic(), 0))
        process.kill()
        process.join()


def _serve(pipe: Connection, program: str) -> None:
    """A worker's life. Nothing is sent to a busy one, so its pipe is readable only once closed."""
    # For a BLAS that loads in the middle of a flight, after `work` has limited the others.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError), keeping_listings({}):
        while True:
            pipe.send(work(pipe.recv(), program, pipe.poll))


def _exit_with_parent() -> None:
    """At once, wherever the flight is: the lock on the results died with the campaign."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
