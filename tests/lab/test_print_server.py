"""A real cupsd as a source and as a printer: over ipps, with a login, with a new certificate and with many queues."""

import asyncio
import json
import threading

import pytest

from bridge.ipp.client import Access, IppClient, Target
from bridge.net.outgoing import MAX_CONNECTIONS_PER_PORT
from bridge.record.uri import parse_uri
from tests.fakes.site import table
from tests.lab.rig.print_server import PASSWORD, USER, start_print_server
from tests.lab.rig.product import COMMAND, Bridge
from tests.waiting import PATIENCE_S

ADDRESS = "10.99.1.10"
QUEUE = f"ipps://{ADDRESS}/printers/queue-1"


@pytest.fixture
def spooler(lab):
    return lab.station("spooler", 1, 10)


@pytest.fixture
def desk(lab):
    return lab.station("desk", 1, 20)


def describe(host, uris, **keys):
    async def run():
        client = IppClient(PATIENCE_S)
        return await asyncio.gather(*(client.describe(Target(parse_uri(uri), ADDRESS, **keys)) for uri in uris))

    with host.inside():
        return asyncio.run(run())


def complaints(server):
    """What cupsd has logged about its clients."""
    return [line for line in server.log.splitlines() if "[Client" in line or "Max clients" in line]


def test_ipps_works_every_time_and_leaves_cupsd_nothing_to_complain_of(spooler, desk):
    server = start_print_server(spooler)
    describe(desk, [QUEUE])
    found = describe(desk, [QUEUE] * 100)
    assert {description.certificate for description in found} == server.fingerprints()
    assert "spooler.local" in found[0].certificate_names
    for _ in range(3):
        queried = desk.run(COMMAND, "query", QUEUE, "--json")
        assert (json.loads(queried.stdout)["printer_name"], queried.stderr) == ("queue-1", "")
    assert complaints(server) == []


def test_cupsd_takes_our_upgrade_to_tls(spooler, desk):
    server = start_print_server(spooler, login=True)
    plain = QUEUE.replace("ipps:", "ipp:")
    (found,) = describe(desk, [plain], dialect="2.0-all+upgrade", access=Access(USER, PASSWORD))
    assert (str(found.uri), {found.certificate}, found.login, found.notes) == (
        plain,
        server.fingerprints(),
        "basic",
        (),
    )


def test_a_login_is_withheld_from_a_renewed_certificate_until_that_is_approved(spooler, desk):
    server = start_print_server(spooler, login=True)
    (desk.folder / "password").write_text(PASSWORD)
    source = table("[[source]]", type="cups", uri=f"ipps://{ADDRESS}", user=USER, password_file="password")
    bridge = Bridge(desk, source, state="state.db")

    def synced():
        bridge.command("sync", check=False)
        (printer,) = bridge.printers().values()
        return printer

    first = synced()
    assert (first["status"], first["printer_name"]) == ("ok", "queue-1")
    server.renew_certificate()
    wary = synced()
    assert wary["status"] == "stale" and "not the one seen before" in wary["problem"]
    bridge.command("approve", first["id"])
    again = synced()
    assert (again["id"], again["status"]) == (first["id"], "ok")


def test_a_renewed_certificate_is_noted_and_the_queue_stays(spooler, desk):
    server = start_print_server(spooler)
    bridge = Bridge(desk, table("[[source]]", type="cups", uri=f"ipps://{ADDRESS}"), state="state.db")
    bridge.command("sync")
    (before,) = bridge.printers().values()
    server.renew_certificate()
    bridge.command("sync")
    (after,) = bridge.printers().values()
    assert (after["id"], after["status"]) == (before["id"], "ok")
    assert any(f"to {new})" in note for note in after["notes"] for new in server.fingerprints())


def test_a_sync_of_150_queues_leaves_the_client_slots_to_those_who_print(spooler, desk):
    # cupsd logs it whenever all its slots are taken. It may not yet have seen the end of a connection that we closed.
    server = start_print_server(spooler, 150, settings=f"MaxClients {3 * MAX_CONNECTIONS_PER_PORT}\nLogLevel info")
    bridge = Bridge(desk, table("[[source]]", type="cups", uri=f"ipps://{ADDRESS}"), state="state.db")
    syncing = threading.Thread(target=bridge.command, args=["sync"])
    syncing.start()
    while syncing.is_alive():
        spooler.run("lpstat", "-p", "queue-1")
        syncing.join(0.2)
    printers = bridge.printers().values()
    assert sorted(printer["printer_name"] for printer in printers) == sorted(server.queues)
    assert {printer["status"] for printer in printers} == {"ok"}
    assert "Max clients" not in server.log
