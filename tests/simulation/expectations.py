"""What must hold after each quiet spell, judged from the truth about the devices and not by the bridge's own rules."""

import time
from dataclasses import dataclass, field

from bridge.record.names import numbered
from bridge.record.uri import parse_uri
from tests.simulation.network import link_of
from tests.simulation.site import FILTERS, GRACE_S


class Violation(AssertionError):
    """Says which rule was broken, in its first words."""


def require(condition, rule, detail):
    if not condition:
        raise Violation(f"{rule}: {detail}")


@dataclass
class Standing:
    """Holds what the bridge had made of one device at the last quiet spell, and what has happened to it since."""

    record: object = None
    addresses: set[str] = field(default_factory=set)  # all at which it has been seen
    is_in_doubt: bool = False  # it has come to another's row while its own was renamed, or was approved there
    seen_at: float = 0
    changes: set[str] = field(default_factory=set)  # since the bridge last saw it
    hidden: bool = False  # by the administrator, like the next
    approved: bool = False
    tag: str | None = None  # of its own row, once it has answered there
    lost_ids: set[str] = field(default_factory=set)  # of its earlier records, which nothing could have linked to it


def can_be_followed(device, changes):
    """Tell whether what a device shows is enough, beyond doubt, to know it again after these changes."""
    has_serial = device.ipp_serial is not None and device.ipp_serial == device.serial
    if "forgotten" in changes:
        return False
    if "address" in changes:
        if "certificate" in changes:
            return False  # it cannot be told from an impostor
        if has_serial:
            return not {"uuid", "name"} <= changes
        has_uuid = device.uuid or (device.advert_uuid and device.advertises and "unheard" not in changes)
        has_new_mac = device.mac and "interface" in changes
        return bool(has_uuid) and not has_new_mac and "uuid" not in changes and "name" not in changes
    if "uuid" in changes:
        return has_serial or (bool(device.certificate) and not changes & {"certificate", "name"})
    return has_serial or not ("interface" in changes and "certificate" in changes)


class Expectations:
    def __init__(self, network, site):
        self.network = network
        self.site = site
        self.standings = {}
        self.undisturbed = set()  # the ids of the records that nothing has given a reason to leave a directory

    def of(self, device):
        return self.standings.setdefault(device, Standing())

    def rows_to(self, device):
        """Return the rows that lead to a device, whomever they were written for."""
        names = self.network.names
        return [row for row in self.site.rows if row.host in device.addresses or names.get(row.host) is device]

    def is_in_sight(self, device):
        return device.awake and (device.advertises or (bool(self.rows_to(device)) and not device.wants_login))

    def is_merged_for_now(self, device):
        """Tell whether a device has a clone that differs in nothing, and that it has not yet been awake with."""
        twins = [other for other in device.family if other.serial == device.serial and other.name == device.name]
        return not all(self.of(twin).record for twin in twins) and not all(map(self.is_in_sight, twins))

    def check(self):
        printers = self.site.printers.values()
        live = [printer for printer in printers if printer.status != "gone"]
        for field_name in ("name", "published_uuid"):
            values = [getattr(printer, field_name) for printer in live]
            require(len(set(values)) == len(values), "unique", f"two printers have one {field_name}: {values}")
        self._check_directories(live)
        for device in self.network.devices:
            if time.monotonic() - self.of(device).seen_at >= GRACE_S:
                self.of(device).changes.add("absence")
            if self.is_merged_for_now(device):
                continue
            if self.is_in_sight(device):
                self._check_seen(device, [printer for printer in live if printer.location == device.label])
            else:
                self._check_unseen(device)
        for device in self.network.devices:
            self._check_audience(device)
        for directory in self.site.directories.values():
            directory.deleted.clear()
        self.undisturbed = {printer.id for printer in live}

    def _check_directories(self, live):
        offered = [printer for printer in live if printer.status != "pending" and not printer.hidden and printer.uri]
        wanted = {
            "all": offered,
            "public": [printer for printer in offered if "public" in printer.tags],
            "open": [printer for printer in offered if "private" not in printer.tags],
        }
        for name in FILTERS:
            entries = self.site.directories[name].entries
            found = {
                key: (*entry.values["name"], *entry.values["uri"], *entry.values["uuid"])
                for key, entry in entries.items()
            }
            expected = {printer.id: (printer.name, printer.uri, printer.published_uuid) for printer in wanted[name]}
            require(found == expected, "directory", f"{name} has {found}, and the inventory {expected}")

    def _check_seen(self, device, records):
        standing = self.of(device)
        old, changes = standing.record, standing.changes
        is_followed = old is not None and can_be_followed(device, changes) and not self._has_two_rows(device)
        if old and not is_followed:
            standing.lost_ids.add(old.id)
        current = [record for record in records if record.addresses[0] in device.addresses]
        current = [record for record in current if record.id not in standing.lost_ids] or current
        spare = [record for record in records if record not in current[:1] and record.id not in standing.lost_ids]
        require(len(current) == 1 and not spare, "one record", f"{device.label} has {_shown(records)}")
        (record,) = current
        require(record.problem is None, "one record", f"{device.label} answers, but {record.problem}")
        is_whole = set(record.addresses) == set(device.addresses)
        require(is_whole, "addresses", f"{device.label} is at {device.addresses}, and published at {record.addresses}")
        if device.advertises:
            links = tuple(sorted(set(map(link_of, device.addresses))))
            require(record.links == links, "links", f"{device.label} is on {links}, and not on {record.links}")
        is_healed = record.id in standing.lost_ids and record.id != old.id
        if is_followed and not is_healed:
            require(record.id == old.id, "id", f"{device.label} was {_shown([old])}, and is {_shown([record])}")
        if old and record.id == old.id:
            self._check_lasting(device, old, record, changes)
        elif is_healed:
            standing.lost_ids.remove(record.id)
        elif old:
            self._check_lost(device, standing, record)
        self._check_row(device, standing, record)
        standing.addresses.update(device.addresses)
        standing.record, standing.changes, standing.seen_at = record, set(), time.monotonic()

    def _has_two_rows(self, device):
        """Tell whether a device with only a UUID has left its own row for another, where it looks like a clone."""
        rows, has_serial = self.rows_to(device), device.serial and device.serial == device.ipp_serial
        old_addresses = self.of(device).record.addresses
        is_unmarked = not any(row.name or row.tag for row in rows if row.device is device)
        left = [row for row in self.site.rows if row not in rows]
        has_left = any(row.device is device or (is_unmarked and row.host in old_addresses) for row in left)
        return (
            bool(rows) and has_left and "address" in self.of(device).changes and not (has_serial or device.certificate)
        )

    def _check_lasting(self, device, old, record, changes):
        is_same = record.published_uuid == old.published_uuid or "uuid" in changes
        require(
            is_same, "uuid", f"{device.label} was published as {old.published_uuid}, now as {record.published_uuid}"
        )
        has_cause = changes & {"name", "row name", "row", "address", "interface", "absence", "order"}
        # A row names a pending printer only once it approves it.
        has_cause = has_cause or (old.status == "pending" != record.status and "row moved" in changes)
        # While nothing answers at an address that it has left, a new row there looks like an edit of its own.
        was_lent = any(row.name == old.name and row.device is not device for row in self.site.rows)
        has_cause = has_cause or (was_lent and any("now leads to another device" in note for note in record.notes))
        require(record.name == old.name or has_cause, "name", f"{device.label} was {old.name}, and is {record.name}")
        was_deleted = record.id in self.site.directories["all"].deleted and record.id in self.undisturbed
        has_cause = changes & {"address", "absence", "order", "row", "uuid", "interface"}
        require(not was_deleted or has_cause, "entry", f"{device.label}'s was deleted and made anew after {changes}")

    def _check_lost(self, device, standing, record):
        """Check a device that has a new record because the evidence could not decide."""
        shares_uuid = device.uuid and "uuid" not in standing.changes and len(device.family) == 1
        is_in_place = "address" not in standing.changes
        if (shares_uuid or is_in_place) and "forgotten" not in standing.changes:
            has_note = any("it may be" in note for note in record.notes)
            require(has_note, "note", f"{device.label} may be {standing.record.id}, and has only {record.notes}")
            is_withheld = record.hidden or record.status == "pending"
            is_listed_apart = self.rows_to(device) and not is_in_place
            require(is_withheld or not standing.hidden or is_listed_apart, "audience", f"{device.label} was hidden")
        standing.hidden, standing.approved, standing.tag = False, bool(self.rows_to(device)), None

    def _check_row(self, device, standing, record):
        standing.is_in_doubt |= {"row name", "address"} <= standing.changes
        rows = self.rows_to(device)
        own = [row for row in self.site.rows if row.device is device]
        if not own or ({"row moved", "address"} <= standing.changes and own != rows):
            standing.tag = None
        if rows != own or len(own) != 1 or device.wants_login:
            return
        (row,) = own
        if any("lists for another printer" in note for note in record.notes) and standing.is_in_doubt:
            return
        standing.tag = row.tag
        if record.status == "pending":
            return  # it came to the row of another printer
        require(record.tags == ((row.tag,) if row.tag else ()), "tags", f"{device.label}: {record.tags} for {row.tag}")
        if not row.name and any(other.name and other.host in standing.addresses for other in self.site.rows):
            return  # a row at an address that it has left may still name it
        wanted = row.name or device.name
        rivals = [other for other in self.site.printers.values() if other.id != record.id and other.name == wanted]
        has_number = numbered(record.name, 2) == numbered(wanted, 2) and (
            rivals or any("free" in note for note in record.notes)
        )
        if standing.record and standing.changes <= {"row name", "row moved"} and standing.changes:
            has_number = has_number and (rivals or record.name == standing.record.name)
        require(record.name == wanted or has_number, "name", f"{device.label} is {record.name}, and not {wanted}")

    def _check_unseen(self, device):
        standing = self.of(device)
        record = standing.record and self.site.printers.get(standing.record.id)
        if record is None:
            return
        require(record.location == device.label, "id", f"{device.label}'s record has gone to {record.location}")
        if record.status != "gone":
            is_unlisted = not device.advertises and not self.rows_to(device) and "address" not in standing.changes
            require(not is_unlisted, "unlisted", f"{device.label} is on no list, and still {record.status}")
        else:
            has_cause = standing.changes & {"absence", "address", "row", "uuid"}
            require(has_cause, "entry", f"{device.label} only sleeps, and is gone: {record.problem}")
            standing.changes.add("absence")

    def _check_audience(self, device):
        """Check the entries that would send a client to a device, whichever record they were made from."""
        standing = self.of(device)
        if not self.is_in_sight(device):
            return
        forbidden = set()
        if standing.tag == "private":
            forbidden = {"public", "open"}
        is_unapproved = self.site.manual_approval and not standing.approved
        if standing.hidden or is_unapproved:
            forbidden = set(FILTERS)
        for name in forbidden:
            for entry in self.site.directories[name].entries.values():
                host = parse_uri(*entry.values["uri"]).host
                leads_there = host in device.addresses or self.network.names.get(host) is device
                require(not leads_there, "audience", f"{name} has {entry.label} at {host}, which is {device.label}")


def _shown(records):
    return [f"{record.name} ({record.id}, {record.status}, {record.addresses})" for record in records]
