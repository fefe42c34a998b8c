"""One random life of a small fleet: bursts of events, each followed by a quiet spell and a check.

`python -m tests.simulation.life SEED` tells one life, with the bridge's log.
"""

import logging
import random
import sys
import uuid
from dataclasses import replace
from itertools import count
from unittest.mock import patch

from tests.simulation.clock import run_simulated
from tests.simulation.expectations import Expectations, Violation
from tests.simulation.network import LINKS, Device, Network
from tests.simulation.site import GRACE_S, POLL_S, ListFile, Row, Site

SPELLS = 14
MOST_DEVICES = 7
ADVERT_TTL_S = 120
FILLERS = ("0000000000", "XXXXXXXX", "123456789", "None")


class Life:
    """Makes the events. Each is a method that is named in `events`, and returns what it did, or None."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.network = Network(seed)
        self.site = Site(self.network, self.chance(0.25), from_cron=self.chance(0.3))
        self.expected = Expectations(self.network, self.site)
        self.events = AMONG_TWINS if seed % 10 == 3 else EVENTS
        self.story = []
        self.happened = set()  # the kinds of event
        self._numbers = count(1)
        self._owners = {}  # every device that has had each address

    async def run(self):
        for _ in range(3):
            self.tell("new_device", await self.new_device())
        await self.site.start()
        try:
            for _ in range(SPELLS):
                await self.quiet_spell()
                for _ in range(self.random.choice((1, 1, 2, 3))):
                    (kind,) = self.random.choices(list(self.events), list(self.events.values()))
                    self.tell(kind, await getattr(self, kind)())
                    if not self.site.from_cron:
                        self.site.listen(goodbyes=self.chance(0.6))
                    await self.site.wait(self.random.choice((0, 0, 0.7, 20)))
            await self.quiet_spell()
        finally:
            await self.site.stop()
            self.site.store.close()

    async def quiet_spell(self):
        await self.site.wait(ADVERT_TTL_S)
        if not self.site.from_cron:
            self.site.listen()
        await self.site.wait(3 * POLL_S, runs=2)
        await self.site.catch_up()
        self.tell("quiet", "a quiet spell")
        self.expected.check()

    def tell(self, kind, what):
        for device in self.network.devices:
            self.expected.of(device).approved |= bool(self.expected.rows_to(device))
        if what:
            self.story.append(what)
            self.happened.add(kind)
            logging.getLogger("simulation").info("== %s", what)

    def chance(self, share):
        return self.random.random() < share

    def pick(self, things):
        things = list(things)
        return self.random.choice(things) if things else None

    def pick_device(self, condition=lambda _: True):
        return self.pick(device for device in self.network.devices if condition(device) and not _has_twin(device))

    def note(self, device, *changes):
        self.expected.of(device).changes.update(changes)

    def new_uuid(self):
        return str(uuid.UUID(int=self.random.getrandbits(128)))

    def free_address(self, device):
        """Choose an address that nobody has. Often another device has had it, but never a clone of this one."""
        taken = {address for other in self.network.devices for address in other.addresses}
        used = [
            address
            for address, owners in self._owners.items()
            if address not in taken and not any(owner in device.family for owner in owners if owner is not device)
        ]
        prefix = self.pick(LINKS.values())
        address = self.pick(used) if used and self.chance(0.4) else f"{prefix}.{next(self._numbers) + 1}"
        self.give(device, address)
        return address

    def give(self, device, address):
        """Note that a device takes an address, and with it any row that was written for another."""
        for owner in self._owners.setdefault(address, []):
            if owner is not device:
                self.note(owner, "row", "absence")
        self._owners[address].append(device)

    def made_device(self):
        number = next(self._numbers)
        device = Device(f"device{number}", f"Own {number}", f"Maker{number % 3} Model {number}", [])
        device.family = [device]
        if self.chance(0.75):
            device.uuid = self.new_uuid()
        elif self.chance(0.5):
            device.advert_uuid = self.new_uuid()
        device.wsd_uuid = self.new_uuid() if self.chance(0.2) else None
        device.serial = f"00{7062000 + number}" if self.chance(0.6) else None
        device.ipp_serial = device.serial if self.chance(0.7) else None
        device.ipp_serial = device.ipp_serial or (self.pick(FILLERS) if self.chance(0.5) else None)
        device.mac = f"02:00:00:00:{number:02x}" if self.chance(0.4) else None
        device.certificate = self.new_uuid() if self.chance(0.5) else None
        if device.ipp_serial and device.ipp_serial == device.serial and self.chance(0.5):
            device.model = "Maker0 Common"
        return device

    def install(self, device, listed=None):
        """Plug a device in, and have it listed or found or both."""
        device.addresses = device.addresses or [self.free_address(device)]
        self.network.devices.append(device)
        self.network.names[device.hostname] = device
        listed = self.chance(0.6) if listed is None else listed
        device.advertises = device.advertises or not listed or self.chance(0.4)
        return f"{device} is plugged in" + (f"; {self.write_row(device)}" if listed else "")

    def write_row(self, device, host=None):
        host = host or (device.hostname if self.chance(0.3) else device.addresses[0])
        name = f"Row {next(self._numbers)}" if self.chance(0.6) else None
        row = Row(device, host, name, self.pick(("private", "public", None)))
        self.drop_rows_at(device)
        self.pick(self.site.files).rows.append(row)
        self.note(device, "row")
        self.save_files()
        return f"it is listed as {row.host}, {row.name}, {row.tag}"

    def drop_rows_at(self, device):
        """Remove the rows that lead to a device, as an administrator does who is about to list it."""
        for row in self.expected.rows_to(device):
            self.drop_row(row)

    def drop_row(self, row):
        self.file_of(row).rows.remove(row)
        self.note_row_change(row)
        self.expected.of(row.device).tag = None

    def note_row_change(self, row, change="row"):
        for device in self.network.devices:
            if device is row.device or row in self.expected.rows_to(device) or row.host in device.addresses:
                self.note(device, change)
        for owner in self._owners.get(row.host, ()):
            self.note(owner, change)

    def file_of(self, row):
        return next(file for file in self.site.files if row in file.rows)

    def save_files(self):
        for file in self.site.files:
            self.random.shuffle(file.rows)
            file.saved.set()

    def plain_row(self):
        """Choose a row that leads to the device for which it was written, and to which no other row leads."""
        return self.pick(row for row in self.site.rows if self.expected.rows_to(row.device) == [row])

    # What happens to devices.

    async def new_device(self):
        return self.install(self.made_device()) if len(self.network.devices) < MOST_DEVICES else None

    async def clone(self):
        original = self.pick_device(lambda device: device.uuid and not device.wants_login)
        if original is None or len(self.network.devices) >= MOST_DEVICES:
            return None
        clone = replace(self.made_device(), uuid=original.uuid, advert_uuid=None, model=original.model)
        clone.family = original.family
        clone.family.append(clone)
        if self.chance(0.5):
            original.awake = False
        return f"{original.label} (awake: {original.awake}) gets a clone: {self.install(clone)}"

    async def plain_device(self):
        """List a device that shows nothing that a clone could not."""
        if len(self.network.devices) >= MOST_DEVICES - 2:
            return None
        device = replace(self.made_device(), uuid=self.new_uuid(), advert_uuid=None, certificate=None, mac=None)
        device.family = [device]
        told = self.install(device, listed=True)
        device.advertises = False
        return told

    async def identical_clone(self):
        """List a device that differs from a listed one in nothing but its tags, perhaps while that one is off."""
        row = self.plain_row()
        original = row and row.device
        if not original or len(original.family) > 1 or not original.uuid or original.certificate or original.mac:
            return None
        standing = self.expected.of(original)
        if original.advertises or not standing.record or standing.changes or len(self.network.devices) >= MOST_DEVICES:
            return None
        twin = replace(original, label=f"device{next(self._numbers)}", addresses=[], awake=True)
        twin.family.append(twin)
        twin.addresses = [f"{LINKS['vlan1']}.{next(self._numbers) + 1}"]
        original.awake = self.chance(0.3)
        self.note(original, "row", "absence")
        self.network.devices.append(twin)
        return f"{original.label} (awake: {original.awake}) gets a twin; {self.write_row(twin, twin.addresses[0])}"

    async def sleep(self):
        if device := self.pick(device for device in self.network.devices if device.awake):
            device.awake = False
            return f"{device.label} falls asleep"
        return None

    async def wake(self):
        if device := self.pick(device for device in self.network.devices if not device.awake):
            device.awake = True
            for row in self.expected.rows_to(device):
                if row.host in device.addresses and len(self._owners.get(row.host, ())) > 1:
                    self.note_row_change(row)  # an earlier owner of the address may still have the row
            return f"{device.label} wakes"
        return None

    async def long_absence(self):
        """Let more than the grace period pass."""
        await self.site.wait(ADVERT_TTL_S)
        self.site.listen()
        await self.site.wait(GRACE_S + POLL_S, runs=3)
        return "a long time passes"

    async def new_address(self):
        if (device := self.pick_device()) is None:
            return None
        old, device.addresses[0] = device.addresses[0], self.free_address(device)
        self.note(device, "address")
        row = next((row for row in self.site.rows if row.device is device and row.host == old), None)
        if row and (not device.advertises or self.chance(0.5)):
            self.drop_rows_at(device)
            self.note_row_change(row)
            row.host = device.addresses[0]
            self.save_files()
        return f"{device.label} moves from {old} to {device.addresses[0]}; its row has {row and row.host}"

    async def swap_addresses(self):
        first = self.pick_device(lambda device: device.awake)
        second = self.pick_device(lambda device: device.awake and device is not first)
        if not second or any(self.expected.of(device).changes or device.wants_login for device in (first, second)):
            return None
        if first in second.family and not all(self.expected.is_in_sight(device) for device in (first, second)):
            return None
        first.addresses[0], second.addresses[0] = second.addresses[0], first.addresses[0]
        for device in (first, second):
            self.give(device, device.addresses[0])
            self.note(device, "address", "row")
            self.expected.of(device).approved |= bool(self.expected.rows_to(device))
        rows = [row for row in self.site.rows if row.device in (first, second) and row.host != row.device.hostname]
        if is_corrected := self.chance(0.5):
            for row in rows:
                for other in self.expected.rows_to(row.device):
                    if other not in rows and other.host == row.device.addresses[0]:
                        self.drop_row(other)
            for row in rows:
                self.note_row_change(row)
                row.host = row.device.addresses[0]
            self.save_files()
        return f"{first.label} and {second.label} swap addresses (rows corrected: {is_corrected})"

    async def new_certificate(self):
        if device := self.pick_device(lambda device: device.certificate):
            device.certificate = self.new_uuid()
            self.note(device, "certificate")
            return f"{device.label} renews its certificate"
        return None

    async def new_firmware(self):
        if device := self.pick_device(
            lambda device: device.uuid and len(device.family) == 1 and not device.wants_login
        ):
            device.uuid = self.new_uuid()
            self.note(device, "uuid")
            return f"{device.label} has new firmware, and the UUID {device.uuid}"
        return None

    async def second_interface(self):
        """Switch Wi-Fi on or off, on a device whose certificate and serial number can show that both are its own."""
        device = self.pick_device(
            lambda device: (
                device.certificate
                and device.advertises
                and device.serial
                and device.ipp_serial == device.serial
                and not device.wants_login
            )
        )
        if device is None:
            return None
        device.addresses[1:] = [] if device.addresses[1:] else [self.free_address(device)]
        self.note(device, "interface")
        return f"{device.label} is now at {device.addresses}"

    async def rename(self):
        if device := self.pick_device():
            device.name = f"{self.pick('AZ')} {next(self._numbers)}"
            self.note(device, "name")
            return f"{device.label} calls itself {device.name}"
        return None

    async def replacement(self):
        if (old := self.pick_device()) is None:
            return None
        new = self.made_device()
        new.addresses, new.advertises = old.addresses[:1], old.advertises
        if old.advertises and old.uuid and new.uuid and self.chance(0.4):
            new.wants_login, new.wsd_uuid, new.mac = True, None, None
        self.expected.of(new).is_in_doubt = self.expected.of(old).is_in_doubt  # it takes over the same rows
        self.network.devices.remove(old)
        self.give(new, new.addresses[0])
        self.network.devices.append(new)
        for name, device in [*self.network.names.items(), (new.hostname, old)]:
            if device is old:
                self.network.names[name] = new
        for row in self.site.rows:
            if row.device is old:
                row.device = new
        return f"{old.label} is replaced by {new}"

    # What the administrator does.

    async def add_row(self):
        device = self.pick_device(lambda device: not any(row.device is device for row in self.site.rows))
        return device and f"{device.label}: {self.write_row(device)}"

    async def remove_row(self):
        if row := self.pick(row for row in self.site.rows if not _has_twin(row.device)):
            self.drop_row(row)
            self.save_files()
            return f"the row {row.host} is removed"
        return None

    async def change_host(self):
        row = self.plain_row()
        if row and not _has_twin(row.device):
            row.host = row.device.addresses[0] if row.host not in row.device.addresses else row.device.hostname
            self.note(row.device, "row moved")
            self.save_files()
            return f"the row of {row.device.label} now says {row.host}"
        return None

    async def swap_names(self):
        first, second = self.plain_row(), self.plain_row()
        if first is not second:
            first.name, second.name = second.name, first.name
            for row in (first, second):
                self.note(row.device, "row name")
            self.save_files()
            return f"the rows {first.host} and {second.host} swap their names"
        return None

    async def move_row(self):
        if row := self.pick(self.site.rows):
            source = self.file_of(row)
            source.rows.remove(row)
            next(file for file in self.site.files if file is not source).rows.append(row)
            # Of two rows that list one printer, the first source by name gives its name.
            has_two = any(row in rows and rows[1:] for rows in map(self.expected.rows_to, self.network.devices))
            self.note_row_change(row, "row" if has_two else "row moved")
            self.save_files()
            return f"the row {row.host} moves to the other file"
        return None

    async def rename_file(self):
        old, new = self.site.files.pop(0), ListFile(f"{'x' * self.random.randrange(5)}{next(self._numbers)}.csv")
        new.rows = old.rows
        self.site.files.append(new)
        for device in self.network.devices:
            if self.expected.rows_to(device)[1:]:  # of its two rows, the other may now come first
                self.note(device, "row")
        await self.site.reload()
        return f"{old.name} is renamed to {new.name}, and the config reloaded"

    async def order(self):
        standings = [(device, self.expected.of(device)) for device in self.network.devices if not _has_twin(device)]
        device, standing = self.pick(pair for pair in standings if pair[1].record and not pair[1].changes) or (0, 0)
        if not device or standing.record.id not in self.site.printers:
            return None
        action = self.pick(("hide", "approve"))
        await self.site.order(action, standing.record.id)
        standing.hidden, standing.approved = action == "hide", standing.approved or action == "approve"
        if action == "approve" and self.expected.rows_to(device) != [
            row for row in self.site.rows if row.device is device
        ]:
            standing.tag = None  # that accepts the row at its address, or none
            standing.is_in_doubt |= bool(self.expected.rows_to(device))
        self.note(device, "order")
        return f"{action} {device.label}"

    async def reload(self):
        await self.site.reload()
        return "the config is reloaded"

    async def restart(self):
        for device in self.network.devices:
            if "row name" in self.expected.of(device).changes:
                self.note(device, "row")  # the bridge may stop between two files of one edit
        await self.site.stop()
        await self.site.start()
        return "the bridge restarts"


EVENTS = {
    "new_device": 3,
    "clone": 3,
    "identical_clone": 4,
    "sleep": 4,
    "wake": 7,
    "long_absence": 0.4,
    "new_address": 5,
    "swap_addresses": 2,
    "new_certificate": 3,
    "new_firmware": 2,
    "second_interface": 3,
    "rename": 2,
    "replacement": 2,
    "add_row": 2,
    "remove_row": 2,
    "change_host": 3,
    "swap_names": 2,
    "move_row": 2,
    "rename_file": 2,
    "order": 3,
    "reload": 1,
    "restart": 2,
}
# Identical clones are rare among all those events, so every tenth life is about them.
AMONG_TWINS = {"plain_device": 2, "identical_clone": 8, "sleep": 2, "wake": 4, "move_row": 1, "order": 1, "restart": 1}


def _has_twin(device):
    return any(other is not device and other.name == device.name for other in device.family)


class _Bugs(logging.Handler):
    """Collects the exceptions that the bridge survives by logging them."""

    def __init__(self):
        super().__init__()
        self.found = []

    def emit(self, record):
        if record.exc_info:
            self.found.append(record.exc_info[1])


def live(seed):
    """Run one life, and return it. Raises `Violation`, with the events that led to it."""
    life, bugs = Life(seed), _Bugs()
    logging.getLogger("bridge").addHandler(bugs)
    try:
        with patch("socket.getaddrinfo", life.network.getaddrinfo):
            run_simulated(life.run(), seed)
    except Violation as violation:
        how = f"from cron: {life.site.from_cron}, manual approval: {life.site.manual_approval}"
        violation.add_note("\n".join((f"seed {seed} ({how}):", *life.story)))
        raise
    finally:
        logging.getLogger("bridge").removeHandler(bugs)
        if bugs.found:
            raise bugs.found[0]
    return life


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    live(int(sys.argv[1]))
