"""Fetches the next rows from a database server while the caller works on the last ones."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def read_ahead(batches: Iterator[list[T]]) -> Iterator[list[T]]:
    """Yield batches until one is empty or none is left, and raise what they raise. One more is in memory meanwhile.

    Do not use it within a transaction, for which the fetching thread would wait for ever.
    """
    batch = next(batches, None)
    while batch:
        coming: Future[list[T] | None] = Future()
        threading.Thread(target=_fetch, args=(batches, coming), daemon=True).start()  # a hung server delays no exit
        yield batch
        batch = coming.result()


def _fetch(batches: Iterator[list[T]], result: "Future[list[T] | None]") -> None:
    try:
        result.set_result(next(batches, None))
    except BaseException as error:
        result.set_exception(error)
