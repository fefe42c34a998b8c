"""The identity decision, as a table: what is known, what has answered, and the outcome."""

from dataclasses import replace

import pytest

from bridge._compat.polling_wrappers import could_be
from bridge.record.identity import (
    Arrival,
    DeviceIdentity,
    Known,
    Need,
    Place,
    decide,
    decide_duplicate,
    is_replaced,
    plain_serial,
)

BARE = DeviceIdentity(model="Acme Laser", names=("HR", None))
UUID = replace(BARE, uuid="u1")
SERIAL = replace(UUID, serial="S123")
KEY = replace(UUID, certificate="c1")
FULL = replace(SERIAL, certificate="c1")
METERED = replace(UUID, mac="m1")
FILLER = replace(UUID, serial="0000000000")
ADVERTISED = replace(BARE, advertised=(("dnssd", "u1"),))
SNMP_ONLY = DeviceIdentity(serial="7062184", snmp_serial="7062184", mac="m1", model="Laser by Acme", origin="snmp")
LOBBY = {"names": ("Lobby", None)}
OTHER_MAKE = {"uuid": "u2", "model": "Bolt Inkjet"}
TWO_ROWS = {"listed": True, "listed_elsewhere": True}


def refusal(uuid, protocol="dnssd"):
    return DeviceIdentity(uuid=uuid, origin="advert", advertised=((protocol, uuid),))


def outcome(traits, now, place, **circumstances):
    """Decide, and return the outcome in a word, with a question mark if the evidence leaves a doubt."""
    of_arrival = {name: circumstances.pop(name) for name in list(circumstances) if name in Arrival.__slots__}
    arrival = Arrival(identity=replace(traits, **now) if isinstance(now, dict) else now, **of_arrival)
    known = Known(id="known", identity=traits, **{"place": place} | circumstances)
    decision = decide(arrival, known, []) if place is Place.HERE else decide(arrival, None, [known])
    if isinstance(decision, Need):
        return f"ask {decision.kind.name.lower()}"
    return f"{decision.outcome}{'?' if decision.resembles else ''}"


@pytest.mark.parametrize(
    ("known", "now", "circumstances", "expected"),
    [
        (FULL, {}, {}, "same"),
        (BARE, {}, {}, "same"),
        (BARE, {"model": "Acme Other"}, {}, "replaced"),
        (FULL, {"certificate": "c2"}, {}, "same"),
        (UUID, LOBBY, {}, "same"),
        (SERIAL, {"uuid": "u2", "model": "Acme Laser series"}, {}, "same"),
        (SERIAL, {"serial": "S999"}, {}, "replaced"),
        (SERIAL, {"serial": "s-123"}, {}, "same"),
        (SERIAL, OTHER_MAKE, {}, "replaced"),  # a filler that is not known as one
        (FILLER, OTHER_MAKE, {}, "replaced"),
        (FILLER, {"uuid": "u2"}, {}, "replaced?"),
        (UUID, {"uuid": "u2"}, {}, "replaced?"),
        (UUID, {"uuid": "u2"}, {"queue": True}, "same"),  # a CUPS queue that was made anew
        (KEY, {"uuid": "u2"}, {}, "same"),
        (KEY, {"uuid": "u2", **LOBBY}, {}, "replaced?"),  # a wildcard certificate is on many printers
        (KEY, {"uuid": "u2", "certificate": None}, {"certificate_asked": False}, "ask certificate"),
        (METERED, {"uuid": "u2"}, {}, "same"),
        (METERED, {"uuid": "u2", "mac": None}, {"snmp_asked": False}, "ask snmp"),
        (METERED, {"mac": "m2"}, {}, "replaced?"),
        (replace(SERIAL, mac="m1"), {"mac": "m2"}, {}, "same"),  # from cable to Wi-Fi
        (SNMP_ONLY, replace(UUID, serial="007062184"), {}, "same"),
        (SNMP_ONLY, replace(UUID, serial="CN-7062184-A", mac="m1"), {}, "same"),
        (SNMP_ONLY, replace(UUID, serial="S999", mac="m2"), {}, "replaced"),
        (UUID, refusal("u1"), {}, "same"),
        (UUID, refusal("u2"), {}, "replaced?"),
        (UUID, refusal("u2", "wsd"), {}, "same"),  # one device may have another UUID in each protocol
        (UUID, refusal("u2"), {"advertising": True}, "ask advert_to_end"),
        (UUID, refusal("u2"), {"advertising": True, "new_own_advert": True}, "replaced?"),
        (replace(BARE, advertised_without_uuid=("dnssd",)), refusal("u2"), {}, "replaced?"),
        (BARE, refusal("u2"), {"gone": True}, "replaced"),
        (refusal("u1"), BARE, {"ended_advert": True}, "replaced"),
    ],
)
def test_an_answer_from_a_known_printers_place(known, now, circumstances, expected):
    assert outcome(known, now, Place.HERE, **circumstances) == expected


@pytest.mark.parametrize(
    ("known", "now", "circumstances", "expected"),
    [
        (FULL, {}, {"answers": None}, "ask old_address"),
        (FULL, {}, {}, "moved"),
        (UUID, {}, {}, "moved"),
        (ADVERTISED, {}, {}, "moved"),
        (BARE, {}, {}, "new"),
        (BARE, {}, {"listed": True, "named_by_row": True}, "moved"),
        (BARE, {}, {"listed": True, "row_edited": True}, "moved"),
        (BARE, LOBBY, {"listed": True, "row_edited": True}, "new"),
        (UUID, LOBBY, {}, "new?"),
        (KEY, LOBBY, {}, "moved"),
        (SERIAL, LOBBY, {}, "moved"),
        (SERIAL, {"uuid": "u2"}, {}, "moved"),
        (SERIAL, {"uuid": "u2", **LOBBY}, {}, "new?"),
        (SERIAL, {"serial": "S999"}, {}, "new"),
        (FILLER, {"uuid": "u2"}, {}, "new"),
        (METERED, {"mac": "m2"}, {}, "new?"),
        (UUID, {}, TWO_ROWS, "new?"),
        (SERIAL, {}, TWO_ROWS, "moved"),
        (UUID, {}, TWO_ROWS | {"holds_sighting": True}, "split"),
        (FULL, {"certificate": None}, {}, "new?"),
        (FULL, {"certificate": "c2"}, {}, "new?"),
        (FULL, {"certificate": "c2"}, TWO_ROWS, "new?"),
        (FULL, {"certificate": "c2"}, {"listed": True, "row_edited": True}, "moved"),
        (replace(FULL, pinned="c0"), {"certificate": "c0"}, {}, "moved"),
        (replace(FULL, pinned="c0"), {}, {}, "moved"),
        (FULL, {"certificate": "c2"}, {"place": Place.SECOND_ADDRESS}, "same"),
    ],
)
def test_an_answer_from_elsewhere_while_the_known_printer_is_silent(known, now, circumstances, expected):
    circumstances = {"answers": False, "place": Place.ELSEWHERE} | circumstances
    assert outcome(known, now, circumstances.pop("place"), **circumstances) == expected


@pytest.mark.parametrize(
    ("known", "now", "circumstances", "expected"),
    [
        (FULL, {}, {}, "second interface"),
        (FULL, LOBBY, TWO_ROWS | {"other_tags": True}, "second interface"),
        (KEY, {}, {}, "second interface"),
        (KEY, LOBBY, {}, "new"),
        (KEY, {}, TWO_ROWS | {"other_tags": True}, "new"),
        (KEY, {"uuid": "u2"}, {}, "new"),  # two queues of one server
        (FULL, {"certificate": "c2"}, {}, "new"),
        (SERIAL, {}, {}, "new"),
        (METERED, {}, {}, "new"),
        (METERED, {}, TWO_ROWS, "second interface"),
        (UUID, {}, {"other_family": True}, "second interface"),
        (UUID, {}, TWO_ROWS | {"other_family": True}, "new"),
        (UUID, {}, {"shares_sighting": True}, "second interface"),
        (SERIAL, {}, {"holds_sighting": True}, "split"),
        (SERIAL, {}, {"was_here": True}, "split"),
        (SERIAL, {}, {"holds_sighting": True, "named_by_row": True}, "new"),  # its host name was given to a clone
    ],
)
def test_an_answer_from_elsewhere_while_the_known_printer_answers_too(known, now, circumstances, expected):
    assert outcome(known, now, Place.ELSEWHERE, answers=True, **circumstances) == expected


@pytest.mark.parametrize(
    ("known", "now", "circumstances", "expected"),
    [
        (UUID, {}, {}, "same"),
        (UUID, LOBBY, {}, "new"),
        (KEY, {"uuid": "u2", **LOBBY}, {}, "new"),
        (UUID, {}, {"listed": True, "listed_as_other_queue": True}, "new"),
        (BARE, {}, {"listed": True, "row_edited": True}, "same"),
    ],
)
def test_an_answer_from_another_port_or_path_of_the_same_host(known, now, circumstances, expected):
    assert outcome(known, now, Place.SAME_HOST, **circumstances) == expected


def test_of_several_clones_the_one_that_fits_best_has_moved_and_of_equals_none():
    hr, lobby = (Known(id=name, identity=replace(UUID, names=(name, None)), answers=False) for name in ("HR", "Lobby"))
    for clones in ([hr, lobby], [lobby, hr]):
        assert decide(Arrival(identity=UUID), None, clones).printer_id == "HR"
    assert decide(Arrival(identity=UUID), None, [hr, replace(hr, id="twin")]).outcome == "new"


def test_clones_that_swap_addresses_are_not_taken_to_be_renamed():
    lobby, hr = Known(id="Lobby", identity=replace(UUID, **LOBBY)), Known(id="HR", identity=UUID, answers=False)
    decision = decide(Arrival(identity=UUID), lobby, [hr])
    assert (decision.outcome, decision.printer_id) == ("moved", "HR")


@pytest.mark.parametrize(
    ("certificate", "expected"), [("c1", ("moved", "HR", None)), ("c2", ("replaced", "Lobby", "HR"))]
)
def test_a_clone_with_another_printers_serial_number_and_name_is_not_the_one_known_there(certificate, expected):
    lobby, hr = Known(id="Lobby", identity=replace(UUID, **LOBBY)), Known(id="HR", identity=FULL, answers=False)
    decision = decide(Arrival(identity=replace(FULL, certificate=certificate)), lobby, [hr])
    assert (decision.outcome, decision.printer_id, decision.resembles) == expected


def test_a_printer_does_not_lose_its_place_to_a_record_of_its_own_second_interface():
    renewed = replace(FULL, certificate="c2")
    second = Known(id="second", identity=renewed, answers=True)
    decision = decide(Arrival(identity=renewed), Known(id="first", identity=FULL), [second])
    assert (decision.outcome, decision.printer_id) == ("same", "first")


def test_a_quiet_poll_looks_at_no_other_printer():
    others = (pytest.fail("it was looked at") for _ in range(1))
    assert decide(Arrival(identity=FULL), Known(id="known", identity=FULL), others).outcome == "same"


@pytest.mark.parametrize(
    ("twin", "now", "answers", "coexisted", "expected"),
    [
        (FULL, FULL, True, True, "second interface"),
        (FULL, FULL, False, True, "moved"),
        (SERIAL, SERIAL, False, False, "moved"),
        (SERIAL, SERIAL, False, True, None),
        (SERIAL, SERIAL, True, False, None),
        (UUID, UUID, False, False, None),
        (FULL, replace(FULL, certificate="c2"), False, False, None),
    ],
)
def test_two_records_are_joined_only_on_evidence_that_a_clone_lacks(twin, now, answers, coexisted, expected):
    decision = decide_duplicate(Arrival(identity=now), Known(id="twin", identity=twin, answers=answers), coexisted)
    assert (decision and decision.outcome) == expected


def test_the_reason_names_the_evidence():
    known = Known(id="known", identity=FULL, answers=False)
    reason = decide(Arrival(identity=replace(FULL, certificate="c2")), None, [known]).reason
    assert reason == "the UUID, serial number, model and self-reported name agree, but the certificate differs"


@pytest.mark.parametrize(
    "filler", ["0000000000", "00-00-00", "XXXXXXXX", "123456789", "CN00000000", "N/A", "None", " "]
)
def test_a_filler_is_no_serial_number(filler):
    assert plain_serial(filler) is None


def test_the_two_plain_questions_follow_the_decision():
    assert is_replaced(DeviceIdentity("u1", "S1"), DeviceIdentity("u1", "S2")) and not is_replaced(
        DeviceIdentity("u1", "S1"), DeviceIdentity("u2", "S1")
    )
    assert could_be(DeviceIdentity("u1"), DeviceIdentity("u1")) and not could_be(
        DeviceIdentity("u1", certificate="c1"), DeviceIdentity("u1")
    )
