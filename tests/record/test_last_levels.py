import pytest

from bridge.record.last_levels import AWAKE_GRACE_S, with_last_levels
from bridge.record.supplies import gauge
from bridge.record.times import rfc3339

THEN = 1_800_000_000
DATE = rfc3339(THEN)


def toners(*levels, names=("Black", "Cyan"), **others):
    supplies = tuple(gauge(name, level, 100, type="toner") for name, level in zip(names, levels, strict=False))
    return ({"supplies": supplies} if supplies else {}) | others


def levels(facts):
    return [(supply.percent, supply.as_of) for supply in facts.get("supplies", ())]


@pytest.mark.parametrize("asleep", [toners(-2, -2), toners()])
def test_levels_are_dated_once_and_are_current_again_on_waking(asleep):
    first = with_last_levels(asleep, toners(80, 5), THEN, THEN + 60)
    assert levels(first) == [(80, DATE), (5, DATE)]
    assert with_last_levels(asleep, first, THEN + 60, THEN + 100 * AWAKE_GRACE_S) == first
    assert with_last_levels(toners(79, 100), first, THEN + 60, THEN + 120) == toners(79, 100)


def test_supplies_of_one_name_keep_their_own_levels():
    names = ("Toner", "Toner")
    kept = with_last_levels(toners(-2, -2, names=names), toners(80, 40, names=names), THEN, THEN)
    assert levels(kept) == [(80, DATE), (40, DATE)]


def test_one_supply_keeps_its_level_for_a_while_beside_others_that_are_measured():
    kept = with_last_levels(toners(-2, 39), toners(80, 40), THEN, THEN + 60)
    assert levels(kept) == [(80, DATE), (39, None)]
    assert with_last_levels(toners(-2, 39), kept, THEN + 60, THEN + AWAKE_GRACE_S + 60) == toners(-2, 39)


@pytest.mark.parametrize(
    "new",
    [
        pytest.param(toners(-2, names=("Black XL",)), id="another cartridge"),
        pytest.param(toners(-2, 40), id="a spent one is no longer measured"),
        pytest.param(toners(-2, -2, state_reasons=("marker-supply-missing-error",)), id="taken out"),
        pytest.param(toners(-2, -2, page_count=3), id="a device with fewer pages"),
        pytest.param(toners(-3, -3), id="some left is an answer"),
    ],
)
def test_a_level_is_not_inherited(new):
    assert with_last_levels(new, toners(4, 40, page_count=900), THEN, THEN + 60) == new
