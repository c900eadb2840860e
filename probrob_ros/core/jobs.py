"""Slow work: run inline for recordings, so that results repeat, and on a thread in nodes, so that nothing stalls."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

T = TypeVar("T")


class Runner(Protocol):
    """Starts a job. The job must not touch anything that its caller goes on changing."""

    def __call__(self, job: Callable[[], T]) -> Future[T]: ...


def run_inline(job: Callable[[], T]) -> Future[T]:
    """Do the job now."""
    future: Future[T] = Future()
    future.set_result(job())
    return future


def run_on_thread(job: Callable[[], T]) -> Future[T]:
    """Do the job on a thread that does not keep the process from exiting."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
