"""Simulated devices, and the IPP client, SNMP meter and name server through which the bridge meets them."""

import asyncio
import random
import socket
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

from bridge.contracts.adapter import AdvertSeen
from bridge.ipp.client import Description, IppError
from bridge.record.errors import BridgeError

LINKS = {"vlan1": "192.0.2", "vlan2": "198.51.100"}
PATH = "/ipp/print"
TIMEOUT_S = 5


@dataclass(eq=False)
class Device:
    """Holds the truth about one device. It gives `label` as its location, which is no evidence to the bridge."""

    label: str
    name: str
    model: str
    addresses: list[str]
    uuid: str | None = None  # by IPP, and so by DNS-SD
    advert_uuid: str | None = None  # by DNS-SD alone
    wsd_uuid: str | None = None
    serial: str | None = None  # its real one, if any protocol tells it
    ipp_serial: str | None = None  # the real one, a filler, or None
    mac: str | None = None  # None if it has no SNMP
    certificate: str | None = None
    advertises: bool = False
    wants_login: bool = False
    awake: bool = True
    family: list["Device"] = field(default_factory=list, repr=False)  # the clones that have its UUID, and itself

    @property
    def hostname(self):
        return f"{self.label}.example.org"

    def attributes(self, target):
        maker, model = self.model.split(" ", 1)
        serial = f"SN:{self.ipp_serial};" if self.ipp_serial else ""
        return {
            "printer-name": [self.name],
            "printer-info": [self.name],
            "printer-location": [self.label],
            "printer-make-and-model": [self.model],
            "printer-device-id": [f"MFG:{maker};MDL:{model};{serial}"],
            "printer-uri-supported": [f"{target.uri.scheme}://{target.authority}{PATH}"],
            **({"printer-uuid": [f"urn:uuid:{self.uuid}"]} if self.uuid else {}),
        }

    def adverts(self):
        """Yield the protocol, the link and the advert of each that it sends now."""
        for number, address in enumerate(self.addresses if self.awake and self.advertises else ()):
            link, here = link_of(address), (address,)
            uuid = self.uuid or self.advert_uuid
            facts = {"dns_sd_name": self.name, "location": self.label, "make_and_model": self.model}
            facts |= {"uuid": uuid} if uuid else {}
            uris = (f"ipp://{self.label}.local{PATH}",)
            key = f"{self.name} {self.label} {number}"
            yield "dnssd", link, AdvertSeen(key=key, uris=uris, addresses=here, senders=here, facts=facts)
            if self.wsd_uuid and number == 0:
                facts = {"uuid": self.wsd_uuid}
                yield (
                    "wsd",
                    link,
                    AdvertSeen(key=self.wsd_uuid, uris=(address,), addresses=here, senders=here, facts=facts),
                )


def link_of(address):
    return next(link for link, prefix in LINKS.items() if address.startswith(prefix))


class Network:
    """Answers for the devices. Each request takes a random while, so that polls overtake each other."""

    def __init__(self, seed):
        self.devices = []
        self.names = {}  # the host names that exist, each with the device whose first address it gives
        self.requests = 0
        self._delays = random.Random(seed)

    def at(self, address):
        return next((device for device in self.devices if device.awake and address in device.addresses), None)

    def getaddrinfo(self, host, *_, **__):
        if host not in self.names:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(None, None, None, None, (self.names[host].addresses[0], 0))]

    async def _reach(self, address):
        self.requests += 1
        await asyncio.sleep(self._delays.uniform(0.01, 0.3))
        device = self.at(address)
        if device is None:
            await asyncio.sleep(TIMEOUT_S)
        return device

    async def describe(self, target, **_):
        device = await self._reach(target.address)
        if device is None:
            raise IppError("no answer")
        if target.uri.secure and not device.certificate:
            raise IppError("it does not speak TLS", refused=True)
        if device.wants_login:
            raise IppError("it asks for a login (HTTP 401)", refused=True, login="basic")
        uri = replace(target.uri, path=PATH, scheme="ipps" if device.certificate else "ipp")
        attributes = device.attributes(replace(target, uri=uri))
        return Description(uri, attributes, (), "2.0-all", device.certificate, device.certificate and "1.3")

    confirm = describe

    def keeping_alive(self):
        return nullcontext()

    async def read(self, address):
        device = await self._reach(address)
        if device is None or device.mac is None:
            raise BridgeError("no answer")
        mac = f"{device.mac}:{device.addresses.index(address):02x}"
        return {"mac": mac, **({"serial": device.serial.lstrip("0")} if device.serial else {})}

    def close(self):
        pass
