"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from wtsim.errors import log, notices

MAX_WORKERS = 1024
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
WORKER_DIED = (
    "A worker process died. If a script asks for workers, put its call under "
    '`if __name__ == "__main__":`. Otherwise the machine may be out of memory.'
)


class Processes:
    """They start as work comes. If one dies, every future raises `BrokenProcessPool`."""

    def __init__(self, count: int) -> None:
        self._executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start_worker)

    @property
    def ids(self) -> list[int]:
        return list(self._executor._processes)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        try:
            with one_thread_each():
                return self._executor.submit(function, *arguments)
        except BrokenProcessPool as error:  # one died while idle
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    def kill(self) -> None:
        for process in list((self._executor._processes or {}).values()):
            process.kill()

    def close(self) -> None:
        """It waits for no work."""
        self.kill()
        self._executor.shutdown(cancel_futures=True)


def start_worker() -> None:
    """Leave Ctrl-C and warnings to the parent, and do not outlive it."""
    log.disabled = notices.disabled = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while (parent := multiprocessing.parent_process()) is None:  # it is set once start-up is over
            time.sleep(0.1)
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def one_thread_each() -> Iterator[None]:
    """For the numerical libraries of processes that start inside."""
    added = {name: value for name, value in ONE_THREAD.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
