import threading

import pytest

from bridge.store.database import StoreError
from bridge.store.read_ahead import read_ahead


def test_the_next_batch_is_fetched_while_the_last_is_in_use_and_a_failure_comes_in_its_turn():
    is_fetched = threading.Event()

    def batches():
        yield [1]
        is_fetched.set()
        yield [2]
        raise StoreError("away")

    ahead = read_ahead(batches())
    assert next(ahead) == [1]
    assert is_fetched.wait(60)
    assert next(ahead) == [2]
    with pytest.raises(StoreError, match="away"):
        next(ahead)


def test_it_ends_with_the_batches_or_at_an_empty_one():
    assert list(read_ahead(iter([[1], [2]]))) == list(read_ahead(iter([[1], [2], []]))) == [[1], [2]]
