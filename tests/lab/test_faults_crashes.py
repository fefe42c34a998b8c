"""The product is killed, runs out of disk, or finds its state damaged."""

import os
import random
import signal
import time
from contextlib import suppress

from tests.lab.rig.faults import PLACES, SERVERS, Site
from tests.lab.rig.named import DOMAIN, instance
from tests.lab.rig.product import COMMAND
from tests.waiting import PATIENCE_S, wait_for

KILLS = 50


def test_the_check_finds_a_printer_that_is_outdated_lost_doubled_or_renamed(lab):
    site = Site(lab)
    site.bridge.command("sync")

    def blamed(places=SERVERS):
        return [each.partition(" has ")[0] for each in site.differences(places)]

    assert blamed(PLACES) == ["mDNS"]
    site.move()
    assert blamed() == ["the store"]
    site.bridge.command("sync")

    dn, entry = site.slapd.search().popitem()
    lines = "".join(f"{key}: {each}\n" for key in entry for each in entry[key])
    double = f"printer-name={entry['printer-name'][0]},{dn.partition(',')[2]}"
    site.slapd.change(f"dn: {double}\n{lines}")
    assert blamed() == ["LDAP"]
    site.slapd.change(f"dn: {double}\nchangetype: delete\n")
    site.named.change(f"delete _ipp._tcp.{DOMAIN} PTR {instance('Twin')}")
    assert blamed() == ["DNS"]

    site.printers[0].attributes["printer-dns-sd-name"] = ["Renamed"]
    site.bridge.command("sync")
    assert "the printer at 8000" in blamed()


def kill_at(process, progress, steps, delay_s):
    """Kills a process `delay_s` after `progress()` has grown by `steps`. False if it had ended by then."""
    goal, pid, deadline = progress() + steps, process.pid, time.monotonic() + PATIENCE_S
    while progress() < goal and process.popen.poll() is None:  # more keenly than wait_for: a write takes milliseconds
        assert time.monotonic() < deadline, process.output
        time.sleep(0.001)
    time.sleep(delay_s)
    if process.popen.poll() is None:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    status = process.popen.wait(PATIENCE_S)
    assert status in (0, -signal.SIGKILL) and "Traceback" not in process.output, process.output
    return status != 0


def test_fifty_kills_in_sweeps_and_syncs_change_no_printers_identity(lab):
    site, chance, kills = Site(lab, printers=4), random.Random(1), 0
    stages = [
        lambda: sum(each.requests for each in site.printers),
        site.slapd.writes,
        lambda: site.named.log().count("adding an RR"),
    ]
    for attempt in range(2 * KILLS):  # a sync may outrun its kill
        site.move()
        if attempt % 5 == 0:
            site.add_printer()
        process = site.gateway.start(COMMAND, chance.choice(["run", "sync"]), "-c", site.bridge.config)
        kills += kill_at(process, chance.choice(stages), chance.randint(1, len(site.printers)), chance.uniform(0, 0.01))
        for place in SERVERS:
            assert all(each.port for each in site.read(place)), "an entry is half written"
        if kills == KILLS:
            break
    assert kills == KILLS

    def link_processes():
        return site.gateway.run("pgrep", "-f", "bridge.core.links", check=False).stdout.split()

    wait_for(lambda: not link_processes(), "the link processes to end")
    site.bridge.start()
    site.settle()
    assert len(link_processes()) == 1
    site.bridge.stop()


class SmallDisk:
    """Only the bridge's host sees it."""

    def __init__(self, site):
        self._host, self._folder = site.gateway, site.gateway.folder / "disk"
        self._folder.mkdir()
        self._host.run("mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", self._folder)
        site.configure(state="disk/state.db")

    def fill(self):
        filling = self._host.run("dd", "if=/dev/zero", f"of={self._folder}/filler", "bs=1M", "count=9", check=False)
        assert filling.returncode != 0

    def free(self):
        self._host.run("rm", self._folder / "filler")


def test_on_a_full_disk_sync_refuses_and_the_service_goes_on_and_saves_later(lab):
    site = Site(lab)
    disk = SmallDisk(site)
    site.bridge.command("sync")
    before = [site.read(place) for place in SERVERS]
    disk.fill()
    site.move()
    refusal = site.bridge.command("sync", check=False)
    assert refusal.returncode == 1 and "free space" in refusal.stderr and "Traceback" not in refusal.stderr
    assert [site.read(place) for place in SERVERS] == before

    disk.free()
    site.bridge.start()
    site.settle(SERVERS)
    disk.fill()
    site.bridge.service.wait_for_output("free space")
    site.move()
    site.wait_until_shown()
    disk.free()
    site.settle()
    site.bridge.stop()


def test_a_printer_that_came_while_the_disk_was_full_has_one_identity_after_a_kill(lab):
    site = Site(lab)
    disk = SmallDisk(site)
    site.bridge.start()
    site.settle(SERVERS)
    disk.fill()
    site.bridge.service.wait_for_output("free space")
    site.add_printer("Newcomer")  # it has no UUID, so it is published under one that is made from its id
    site.bridge.service.send_signal(signal.SIGHUP)
    site.bridge.service.wait_for_output("Newcomer: ")
    site.move()
    for place in SERVERS:
        wait_for(lambda place=place: {each.location for each in site.read(place)} == {"Room 1"}, f"{place} to follow")
    site.bridge.service.stop(signal.SIGKILL)
    disk.free()
    site.bridge.start()
    site.settle()
    site.bridge.stop()


def test_a_damaged_state_is_refused_and_left_as_it_is_until_a_backup_is_restored(lab):
    site = Site(lab)
    site.bridge.command("sync")
    site.settle(SERVERS)
    state = site.gateway.folder / "state.db"
    backup, page = state.read_bytes(), 4096
    damages = {
        "overwritten": random.Random(1).randbytes(len(backup)),
        "cut short": backup[: len(backup) // 2],
        "its last page zeroed": backup[:-page] + bytes(page),
        "a record garbled": backup.replace(b'"sightings"', b"'sightings'"),
    }
    site.move()
    writes = site.slapd.writes(), site.named.updates()
    for damage, damaged in damages.items():
        assert damaged != backup
        state.write_bytes(damaged)
        for command in ("sync", "run"):
            refusal = site.bridge.command(command, check=False, timeout=PATIENCE_S)
            assert refusal.returncode == 1 and "Traceback" not in refusal.stderr, (damage, refusal.stderr)
            assert all(each in refusal.stderr for each in (str(state), "is damaged", "backup")), refusal.stderr
            assert state.read_bytes() == damaged, damage
    assert (site.slapd.writes(), site.named.updates()) == writes
    state.write_bytes(backup)
    site.bridge.start()
    site.settle()
    site.bridge.stop()
