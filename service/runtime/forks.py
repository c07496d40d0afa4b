"""Share work among forked copies of this process."""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess

_PROGRESS_SECONDS = 0.25
_MOST = 4
"""Each copy adds memory, and they all write to one SQLite file."""

Job = Callable[[], None]


def usable_cores() -> int:
    """1 where forking is unsafe: off Linux, or beside threads whose locks would be copied."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return 1
    return min(len(os.sched_getaffinity(0)), _MOST)


@contextmanager
def forked(jobs: Sequence[Job]) -> Iterator[Sequence[BaseProcess]]:
    """Run the jobs beside the block, and wait for them. They fail silently, and die with us."""
    processes = [
        multiprocessing.get_context("fork").Process(target=_run, args=(job,)) for job in jobs
    ]
    for process in processes:
        gc.freeze()  # Or each copy's collector would write to the pages that they share.
        process.start()
    try:
        yield processes
    except BaseException:
        for process in processes:
            process.kill()
        raise
    finally:
        for process in processes:
            process.join()


@contextmanager
def standing_by(prepare: Job, job: Job) -> Iterator[Callable[[Job], None]]:
    """A copy prepares beside the block. What is yielded has it do the job, and waits for that."""
    cue, giver = multiprocessing.Pipe(duplex=False)

    def on_cue() -> None:
        prepare()
        cue.recv_bytes()
        job()

    def start(while_waiting: Job) -> None:
        giver.send_bytes(b"go")
        while process.is_alive():
            while_waiting()
            process.join(_PROGRESS_SECONDS)

    with cue, giver, forked([on_cue]) as [process]:
        yield start
        process.kill()  # If it was never started.


def _run(job: Job) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(Exception, KeyboardInterrupt):
        job()
    os._exit(0)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
