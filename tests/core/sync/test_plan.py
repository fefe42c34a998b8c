import pytest

from bridge.contracts.adapter import Entry
from bridge.core.sync.plan import make_plan


def entries(keys, **values):
    return [Entry(str(key), f"P{key}", {name: frozenset([each]) for name, each in values.items()}) for key in keys]


def test_nothing_is_written_when_nothing_has_changed():
    assert make_plan(entries(range(3), a="1"), entries(range(3), a="1")).changes == ()


def test_a_plan_says_what_it_does_with_deletions_first():
    plan = make_plan(entries([1, 2, 3], a="1", b="1"), entries([1], a="1", b="1") + entries([2, 4], a="2"))
    assert list(plan.lines()) == ["delete P3", "change P2: a, b", "add    P4"]
    assert plan.summary() == "1 added, 1 changed, 1 deleted, 1 unchanged"


@pytest.mark.parametrize(
    ("owned", "deleted", "held"), [(10, 3, 0), (10, 4, 4), (9, 8, 0), (2, 2, 2), (1, 1, 0), (100, 30, 0), (100, 31, 31)]
)
def test_too_many_deletions_are_held_and_the_rest_goes_ahead(owned, deleted, held):
    plan = make_plan(entries(range(owned)), entries(range(deleted, owned + 1)))
    assert (len(plan.held), plan.counts()["deleted"], plan.counts()["added"]) == (held, deleted - held, 1)


def test_held_deletions_stay_held_when_additions_have_diluted_them():
    assert len(make_plan(entries(range(4)), entries([2, 3]), held={"0", "1"}).held) == 2


def test_confirming_covers_only_what_was_held():
    plan = make_plan(entries(range(10)), [], held=set("0123"), confirmed=set("0123"))
    assert (plan.counts()["deleted"], len(plan.held)) == (4, 6)
