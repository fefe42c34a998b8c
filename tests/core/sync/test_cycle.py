"""`sync`, from the config file to a directory, with printers on loopback."""

import time

import pytest

from bridge.contracts.adapter import SightingSource, SourceResult
from bridge.contracts.listing import PrinterSection
from bridge.core.poll import grace as silence
from bridge.record.errors import BridgeError
from tests.fakes.printer import ipp_answer, make_certificate
from tests.fakes.site import listed


@pytest.fixture
def later(monkeypatch):
    """Moves the wall clock on."""
    real, offset = time.time, [0]
    monkeypatch.setattr(time, "time", lambda: real() + offset[0])

    def move(seconds):
        offset[0] += seconds

    return move


async def test_a_second_sync_writes_nothing_and_asks_once(site):
    printer = await site.printer()
    site.configure(printer)
    first = await site.sync()
    printer.attributes["printer-up-time"] = [9999]
    asked = printer.requests
    assert await site.sync() == first
    assert (site.directory.writes, printer.requests - asked) == (1, 1)


async def test_the_administrators_values_win_and_each_origin_is_remembered(site):
    printer = await site.printer(printer_location="Its own")
    site.configure(listed(printer, name="Ours", location="Hall", tags="a; b"))
    record = (await site.sync())["Ours"]
    assert (record.location, record.tags) == ("Hall", ("a", "b"))
    assert (record.origins["location"], record.origins["color"]) == ("setting", "ipp")

    await printer.stop()
    site.configure(printer)
    assert (await site.sync())["Lab"].location == "Its own"


async def test_a_printer_that_cannot_be_asked_fails_alone(site):
    good, bad = await site.printer("Good"), await site.printer("Bad")
    await bad.stop()
    site.configure(bad, good)
    assert list(await site.sync()) == ["Good"]
    assert not site.report.well
    (problem,) = site.report.status.unanswered
    assert problem.startswith(f"{bad.uri}: ") and "refuse" in problem


async def test_a_sleeping_printer_is_stale_stays_published_and_keeps_its_identity(site):
    printer = await site.printer()
    site.configure(printer)
    before = (await site.sync())["Lab"]
    await printer.stop()
    for _ in range(3):
        assert (await site.sync())["Lab"].status == "stale"
        assert site.report.well
    await printer.start(port=printer.port)
    assert (await site.sync())["Lab"] == before
    assert site.directory.writes == 1


async def test_a_silent_printer_goes_after_the_grace_and_stays_in_the_inventory(site, later):
    printer = await site.printer()
    site.configure(printer, grace="2h")
    before = (await site.sync())["Lab"]
    await printer.stop()
    statuses = []
    for gap in (30 * 86400, 3600, 3600):  # nobody was watching in the first
        later(gap)
        statuses.append((await site.sync())["Lab"].status)
    assert statuses == ["stale", "stale", "gone"]
    assert site.directory.entries == {}
    await printer.start(port=printer.port)
    assert (await site.sync())["Lab"] == before


@pytest.mark.parametrize("jump", [365 * 86400, -365 * 86400])
async def test_a_jump_of_the_clock_does_not_end_the_grace(site, later, jump):
    printer = await site.printer()
    site.configure(printer)
    await site.sync()
    await printer.stop()
    await site.sync()
    later(jump)
    assert (await site.sync())["Lab"].status == "stale"
    (dossier,) = site.report.fleet.stored_printers.values()
    assert 0 <= dossier.silent <= silence.LONGEST_GAP_S


async def test_an_empty_answer_never_overwrites_a_good_record(site):
    printer = await site.printer(printer_location="Hall")
    site.configure(printer)
    await site.sync()
    printer.quirk = lambda _: ipp_answer()
    record = (await site.sync())["Lab"]
    assert (record.status, record.location) == ("stale", "Hall")


async def test_the_dialect_that_worked_is_remembered(site):
    printer = await site.printer(
        fake={"quirk": lambda seen: ipp_answer(0x0503) if seen.message.version[0] > 1 else None}
    )
    site.configure(printer)
    await site.sync()
    printer.seen.clear()
    await site.sync()
    assert [seen.message.version for seen in printer.seen] == [(1, 1)]


async def test_a_printer_dropped_from_the_config_goes_at_once(site):
    kept, dropped = await site.printer("Kept"), await site.printer("Dropped")
    site.configure(kept, listed(dropped, name="Old"))
    await site.sync()
    site.configure(kept)
    dropped.seen.clear()
    assert (await site.sync())["Old"].status == "gone"
    assert (site.directory.column("name"), dropped.seen) == (["Kept"], [])


class UnsteadySource(SightingSource):
    name = "unsteady"

    def __init__(self, printer):
        self.outcome = SourceResult((PrinterSection(uri=printer.uri).sighting(self.name),))

    async def read(self):
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome


@pytest.mark.parametrize("outcome", [BridgeError("is away"), SourceResult((), ("unsteady line 2: is bad",))])
async def test_a_failed_or_partial_read_deletes_nothing(site, outcome):
    site.configure()
    site.sources = [UnsteadySource(await site.printer())]
    await site.sync()
    site.sources[0].outcome = outcome
    assert (await site.sync())["Lab"].status == "ok"
    assert not site.report.well


async def test_mass_deletion_is_held_until_forced(site):
    site.configure(await site.printer("A"), await site.printer("B"))
    await site.sync()
    site.configure(await site.printer("C"))
    for _ in range(2):
        await site.sync()
        assert (site.directory.column("name"), site.report.well) == (["A", "B", "C"], False)
    await site.sync(force=True)
    assert (site.directory.column("name"), site.report.well) == (["C"], True)


async def test_a_directory_filter_may_test_any_ipp_attribute(site):
    site.configure(await site.printer("A", example_wing="east"), await site.printer("B", example_wing="west"))
    site.directory_filter = "(example-wing=east)"
    await site.sync()
    assert site.directory.column("name") == ["A"]


async def test_a_printer_on_loopback_is_kept_from_a_directory_elsewhere(site):
    site.configure(await site.printer())
    site.directory.host = "dir.example.org"
    record = (await site.sync())["Lab"]
    assert site.directory.entries == {}
    assert "loopback" in site.report.status.exceptions["memory"][record.id][1]


async def test_the_address_that_answered_is_published_not_the_one_reported(site):
    reported = {"printer_uri_supported": "ipp://localhost:631/ipp/print", "printer_more_info": "http://localhost:631/a"}
    printer = await site.printer(address="127.0.0.2", **reported)
    site.configure(printer)
    record = (await site.sync())["Lab"]
    assert record.uris == (printer.uri,)
    assert record.more_info == f"http://127.0.0.2:{printer.port}/a"


async def test_a_further_uri_is_published_once_it_has_answered(site, tmp_path):
    both = ["ipp://inner/ipp/print", "ipps://inner/ipp/print"]
    attributes = {"printer_uri_supported": both, "uri_authentication_supported": ["none", "basic"]}
    with_tls = await site.printer("A", fake={"certificate": make_certificate(tmp_path)}, **attributes)
    site.configure(with_tls, await site.printer("B", **attributes))
    records = await site.sync()
    assert [(each.uri[:4], each.auth) for each in records["A"].endpoints] == [("ipp:", "none"), ("ipps", "basic")]
    assert (records["A"].tls, records["B"].tls, len(records["B"].uris)) == ("1.3", None, 1)


async def test_a_printer_that_demands_tls_is_published_as_ipps(site, tmp_path):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path), "plain": "426"})
    site.configure(printer)
    assert (await site.sync())["Lab"].uris == (printer.uri.replace("ipp:", "ipps:"),)


async def test_the_printers_own_name_comes_before_ours_and_each_only_if_it_is_accepted(site):
    own = {"printer_uri_supported": "ipp://own.local/ipp/print"}
    site.configure(
        await site.printer("Easy", **own),
        await site.printer("Fussy", fake={"hosts": ["127.0.0.1", "own.local"]}, **own),
        await site.printer("Deaf", fake={"hosts": ["127.0.0.1"]}, **own),
    )
    records = await site.sync()
    assert records["Easy"].hosts == ("own.local", f"printer-{records['Easy'].id}.local")
    assert (records["Fussy"].hosts, records["Deaf"].hosts) == (("own.local",), ())


async def test_a_changed_certificate_is_reported_and_gets_no_password_until_approved(site, tmp_path):
    printer = await site.printer(fake={"certificate": make_certificate(tmp_path)})
    (tmp_path / "secret").write_text("hunter2\n")
    site.configure(listed(printer.uri.replace("ipp:", "ipps:"), user="me", password_file="secret"))
    assert (await site.sync())["Lab"].notes == ()

    printer.certificate = make_certificate(tmp_path)
    assert "certificate has changed" in (await site.sync())["Lab"].notes[0]
    printer.login = ("Basic", "me", "hunter2")
    assert (await site.sync())["Lab"].status == "stale"
    assert not any("Authorization" in seen.headers for seen in printer.seen)

    assert (await site.command("approve", "Lab")).status == 0
    record = (await site.sync())["Lab"]
    assert (record.status, record.notes) == ("ok", ())
    assert b"hunter2" not in (tmp_path / "state.db").read_bytes()


async def test_names_for_unicast_dns_are_tried_as_host_first(site, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: [(None, None, None, None, ("127.0.0.1", 0))])
    fussy = {"hosts": ["127.0.0.1", "known.example.org"]}
    site.configure(
        await site.printer("Easy"),
        listed(await site.printer("Named", fake=fussy), hostname="known.example.org"),
        listed(await site.printer("Misnamed", fake=fussy), hostname="other.example.org"),
        '[[directory]]\ntype = "dns"\nzone = "print.example.org"',
    )
    records = await site.sync()
    assert records["Easy"].hosts[1:] == (f"printer-{records['Easy'].id}.print.example.org",)
    assert (records["Named"].hosts, records["Misnamed"].hosts) == (("known.example.org",), ())


async def test_an_entry_that_somebody_deletes_is_put_back_and_repeated_loss_is_reported(site, caplog):
    site.configure(await site.printer())
    site.directory.loss_hint = "it may be pruning"
    warned = []
    for _ in range(3):
        site.directory.entries.clear()
        await site.sync()
        assert site.directory.column("name") == ["Lab"]
        warned.append("deleted Lab more than once, and we put it back; it may be pruning" in caplog.text)
    assert warned == [False, False, True]
