"""Random lives of a small fleet. `make fuzz ARGS=lives` runs further seeds."""

from dataclasses import replace

import pytest

from bridge.core.fleet.fleet import Fleet
from bridge.core.poll.edits import Edits
from bridge.record import identity
from bridge.record.identity import Decision, Outcome, stand_in_uuid
from tests.simulation.expectations import Violation
from tests.simulation.life import EVENTS, live

SEEDS = range(40)
ONCE_FAILED = (69, 87, 107, 121, 145, 201, 306, 327, 357, 379, 479, 512, 548, 1132, 1195, 1341)
ONCE_FAILED += (2071, 2224, 2255, 2407, 2564, 3106, 3174, 3235, 3252, 3300, 4395)
ONCE_FAILED += (10051, 10092, 10209, 10414, 10874, 10981, 11008, 11528, 11569, 12045, 12046, 21701)


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level("ERROR", "bridge")


def test_every_rule_holds_through_every_kind_of_event():
    lives = [live(seed) for seed in (*SEEDS, *ONCE_FAILED)]
    assert set(EVENTS) <= {kind for life in lives for kind in life.happened}
    assert len({(life.site.from_cron, life.site.manual_approval) for life in lives}) == 4


def test_a_seed_always_gives_the_same_life():
    first, second = live(1), live(1)
    assert (first.story, first.site.printers) == (second.story, second.site.printers)


def finds(rule, seeds=SEEDS):
    """Tell whether some life breaks this rule."""
    for seed in seeds:
        try:
            live(seed)
        except Violation as violation:
            if str(violation).startswith(f"{rule}:"):
                return True
    return False


def test_it_finds_clones_that_are_merged_on_a_uuid_alone(monkeypatch):
    monkeypatch.setattr(identity, "_may_have_moved", lambda arrival, known, match: match.same_uuid)
    assert finds("id")


def test_it_finds_a_merge_that_is_never_undone(monkeypatch):
    beside = identity._beside

    def never_split(*evidence):
        decision = beside(*evidence)
        is_split = isinstance(decision, Decision) and decision.outcome is Outcome.SPLIT
        return replace(decision, outcome=Outcome.SECOND_INTERFACE) if is_split else decision

    monkeypatch.setattr(identity, "_beside", never_split)
    assert finds("one record", seeds=range(3, 200, 10))


def test_it_finds_published_uuids_that_change_hands(monkeypatch):
    def worked_out_again(fleet, dossier, own, old):
        is_free = own and fleet.publishing(own) in (None, dossier.id)
        return replace(dossier, published_uuid=own if is_free else stand_in_uuid(dossier.id))

    monkeypatch.setattr(Fleet, "_with_uuid", worked_out_again)
    assert finds("uuid")


def test_it_finds_an_edit_that_withdraws_its_printer(monkeypatch):
    def old_rows_first(edits, ref, with_source=False):
        edits._fleet.drop_sighting(ref, "its row has left")

    monkeypatch.setattr(Edits, "depart", old_rows_first)
    assert finds("entry")
