"""Each harness, briefly and without atheris."""

import pytest

from tests.fuzz.mutations import mutations
from tests.fuzz.run import HARNESSES, captures, load


@pytest.mark.parametrize("name", HARNESSES)
def test_seeds_are_understood_and_damaged_ones_are_understood_or_refused(name):
    harness = load(name)
    seeds = harness.seeds()
    assert [each for each in seeds if not harness.feed(each)] == []
    assert {harness.feed(each) for each in [b"", *mutations(seeds, 300)]} == {True, False}


@pytest.mark.parametrize("name", ["ipp", "wsd"])
def test_real_captures_pass_through_the_harness(name, corpus):
    harness = load(name)
    assert sum(harness.feed(each.read_bytes()) for each in captures(harness, corpus)) > 0
