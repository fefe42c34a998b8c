"""A site for faults to happen to, and the check with which each of them ends."""

import json
import re
import shlex
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.fakes.site import listed
from tests.lab.rig import avahi
from tests.lab.rig.hosts import children
from tests.lab.rig.named import DOMAIN, start_named, unescape
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.lab.rig.slapd import start_slapd
from tests.waiting import PATIENCE_S, wait_for

PRINTERS_ADDRESS, SERVERS_ADDRESS = "10.99.1.10", "10.99.2.20"
SERVERS = ("LDAP", "DNS")  # the places that need no running service
PLACES = (*SERVERS, "mDNS")


class Listing(NamedTuple):
    """A printer as one place shows it. The printers share an address, so the port tells them apart."""

    port: int
    name: str
    uuid: str
    location: str


class Site:
    """Printers on subnet 1; slapd, named and an Avahi client on subnet 2; the bridge on the router between them.

    The printers are the hard ones to keep apart: all want one name, and every other one has no UUID.
    """

    def __init__(self, lab, *tables, printers=3, directory_timeout=None, **keys):
        self.lab = lab
        self.gateway, self.printers_host = lab.router("gw", 1, 2), lab.station("prn", 1)
        self.servers = lab.station("servers", 2, 20)
        self.slapd = start_slapd(self.servers, SERVERS_ADDRESS)
        self.named = start_named(self.servers, SERVERS_ADDRESS)
        self.devices = SamplePrinters(lab, self.printers_host)
        self.printers, self.unlisted = [], []
        self.bridge = Bridge(self.gateway)
        directories = [each.toml(timeout=directory_timeout) for each in (self.slapd, self.named)]
        self._tables = [*directories, link("e2", publish="dnssd"), *tables]
        self._keys = {"state": "state.db", "poll_interval": "1s", **keys}
        self._moves = 0
        self._known_as = defaultdict(set)  # by port: each name and UUID that it has been seen with
        self._ids = defaultdict(set)
        for _ in range(printers):
            self.add_printer()

    @cached_property
    def client(self):
        return self.new_client("cli", 2, 10)

    def new_client(self, name, subnet, number):
        host = self.lab.station(name, subnet, number)
        avahi.start_avahi(host)
        return host

    def add_printer(self, name="Twin", is_listed=True):
        """A running service hears of it at its next reload."""
        number = len(self.printers)
        attributes = {"printer_dns_sd_name": name, "printer_location": "Hall"}
        attributes |= {"printer_uuid": None} if number % 2 else {}
        printer = self.devices.add(f"Device {number}", PRINTERS_ADDRESS, 8000 + number, **attributes)
        self.printers.append(printer)
        if not is_listed:
            self.unlisted.append(printer)
        self.configure()
        return printer

    def configure(self, **keys):
        self._keys |= keys
        entries = [listed(each) for each in self.printers if each not in self.unlisted]
        self.bridge.configure(*entries, *self._tables, **self._keys)

    def move(self, printers=None):
        """Gives printers, or all, a location that none has had, so that every place has something to change."""
        self._moves += 1
        for printer in printers or self.printers:
            printer.attributes["printer-location"] = [f"Room {self._moves}"]

    def settle(self, places=PLACES, stale=()):
        """Waits until there are no `differences`."""
        deadline = time.monotonic() + PATIENCE_S
        while found := self.differences(places, stale):
            assert time.monotonic() < deadline, "\n".join(found)

    def differences(self, places=PLACES, stale=()):
        """Where the store is not what the printers say, or a place is not the store; and who has had two identities.

        The `stale` printers must be stale, and the others ok.
        """
        with ThreadPoolExecutor(1) as background:  # the command and a browse take a second each
            inventory = background.submit(self.bridge.command, "list", "--json", check=False)
            shown = {place: self.read(place) for place in places}
        records = json.loads(inventory.result().stdout or "[]")
        stored = sorted(
            Listing(_port(each["uri"]), each["name"], each["published_uuid"], each["location"]) for each in records
        )
        for each in records:
            self._ids[_port(each["uri"])].add(each["id"])
        self._remember(stored)
        said = sorted((_port(each["uri"]), each["location"], each["status"]) for each in records)
        true = [(each.port, _location(each), "stale" if each in stale else "ok") for each in self.printers]
        found = [] if said == true else [f"the store has {said}, not {true}"]
        found += [f"{place} has {shown[place]}, not {stored}" for place in places if shown[place] != stored]
        for known in (self._known_as, self._ids):
            found += [f"the printer at {port} has been each of {seen}" for port, seen in known.items() if len(seen) > 1]
        return found

    def wait_until_shown(self, places=PLACES, patience=PATIENCE_S):
        """Until each place has each printer once, where it now is. Leaves the store out, and so is quicker."""
        true = [(each.port, _location(each)) for each in self.printers]
        for place in places:
            wait_for(
                lambda place=place: [(each.port, each.location) for each in self.read(place)] == true,
                f"{place} to show {true}",
                patience,
            )

    def read(self, place):
        """What a place shows its own client. The identities are remembered for `differences`."""
        listings = sorted({"LDAP": self._in_ldap, "DNS": self._in_dns, "mDNS": self._in_mdns}[place]())
        self._remember(listings)
        return listings

    def peak_megabytes(self):
        """The most memory that the service and its link process have each had, added up."""
        service = self.bridge.service.pid
        (child,) = children(service)
        statuses = (Path(f"/proc/{pid}/status").read_text() for pid in (service, child))
        return sum(int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) for status in statuses) // 1024

    def _remember(self, listings):
        for each in listings:
            self._known_as[each.port].add((each.name, each.uuid))

    def _in_ldap(self):
        for entry in self.slapd.search().values():
            uri, name, uuid, location = (entry[f"printer-{each}"][0] for each in ("uri", "name", "uuid", "location"))
            yield Listing(_port(uri), name, uuid.removeprefix("urn:uuid:"), location)

    def _in_dns(self):
        """From one transfer of the zone. An instance that lacks a record, or has one twice, gets port 0."""
        service_type = f"_ipp._tcp.{DOMAIN}."
        instances = defaultdict(lambda: defaultdict(list))
        for name, _, kind, data in self.named.records():
            if name == service_type or (name.endswith(service_type) and kind != "PTR"):
                instances[data if kind == "PTR" else name][kind].append(data)
        for instance, records in instances.items():
            name = unescape(instance.removesuffix(f".{service_type}"))
            if [len(records[kind]) for kind in ("PTR", "SRV", "TXT")] != [1, 1, 1]:
                yield Listing(0, name, "", str(dict(records)))
                continue
            txt = dict(each.partition("=")[::2] for each in shlex.split(records["TXT"][0]))
            yield Listing(int(records["SRV"][0].split()[2]), name, txt["UUID"], txt["note"])

    def _in_mdns(self):
        return {
            Listing(each.port, each.name, each.txt["UUID"], each.txt["note"]) for each in avahi.services(self.client)
        }


class Firewall:
    """Drops those of the packets that reach a host from outside that match an nftables expression, until `lift`."""

    def __init__(self, host, match=""):
        self._host = host
        chain = f'type filter hook input priority 0; iifname != "lo" {match} counter drop;'
        host.run("nft", "-f", "-", input=f"table inet fault {{ chain input {{ {chain} }}; }}")

    def dropped(self):
        return int(re.search(r"counter packets (\d+)", self._host.run("nft", "list", "table", "inet fault").stdout)[1])

    def lift(self):
        self._host.run("nft", "delete", "table", "inet fault")


def _port(uri):
    return urlsplit(uri or "").port or 0


def _location(printer):
    return printer.attributes["printer-location"][0]
