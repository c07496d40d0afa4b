"""Share work among forked copies of this process."""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

_MOST = 4
"""Each copy adds memory, and they all write to one SQLite file."""


def usable_cores() -> int:
    """1 where forking is unsafe: off Linux, or beside threads whose locks would be copied."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return 1
    return min(len(os.sched_getaffinity(0)), _MOST)


@contextmanager
def forked(jobs: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Run the jobs beside the block, and wait for them. They fail silently, and die with us."""
    processes = [
        multiprocessing.get_context("fork").Process(target=_run, args=(job,)) for job in jobs
    ]
    for process in processes:
        gc.freeze()  # Or each copy's collector would write to the pages that they share.
        process.start()
    try:
        yield
    except BaseException:
        for process in processes:
            process.kill()
        raise
    finally:
        for process in processes:
            process.join()


def _run(job: Callable[[], None]) -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(Exception, KeyboardInterrupt):
        job()
    os._exit(0)


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
