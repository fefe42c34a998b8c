"""Reads and writes SSDP datagrams."""

import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass
from email.utils import formatdate
from enum import Enum
from importlib.metadata import version as installed_version

from async_upnp_client.ssdp import SSDP_DISCOVER, build_ssdp_packet

from bridge.adapters.ssdp.names import DEVICE_TYPE, SERVICE_TYPE
from bridge.net.multicast import MulticastGroup
from bridge.record.errors import BridgeError
from bridge.record.identity import bare_uuid
from bridge.record.text import decode

SSDP = MulticastGroup(1900, "239.255.255.250", "ff02::c", hops=2)  # UDA 1.1.2

MAX_MESSAGE_OCTETS = 4096  # a longer one is malformed: a message has to fit one packet, and real ones stay under 1,000
MAX_AGE_S = 1800  # of our adverts, and of one without max-age: the least that UDA recommends

# Its value is the owner's mark; by it every bridge's output is recognised. A vendor's header is NAME.DOMAIN, and
# .invalid can never be somebody else's (RFC 2606).
MARK_HEADER = "OWNER.PRINTER-BRIDGE.INVALID"
ROOT_DEVICE = "upnp:rootdevice"
SERVER = f"{platform.system()}/0 UPnP/1.1 printer-bridge/{installed_version('printer-bridge')}"  # no kernel version

_HOSTS = {4: f"{SSDP.ipv4}:{SSDP.port}", 6: f"[{str(SSDP.ipv6).upper()}]:{SSDP.port}"}


class MalformedSsdp(BridgeError):
    """A datagram is not an SSDP message."""


class Kind(Enum):
    """Tells the kinds of message apart by their first line."""

    SEARCH = "M-SEARCH * HTTP/1.1"
    NOTIFY = "NOTIFY * HTTP/1.1"
    REPLY = "HTTP/1.1 200 OK"


_FIRST_LINES = {
    Kind.SEARCH: re.compile(r"M-SEARCH\s+\*\s+HTTP/1\.[01]", re.IGNORECASE),
    Kind.NOTIFY: re.compile(r"NOTIFY\s+\S+\s+HTTP/1\.[01]", re.IGNORECASE),
    Kind.REPLY: re.compile(r"HTTP/1\.[01]\s+200(\s.*)?", re.IGNORECASE),
}


@dataclass(frozen=True, slots=True)
class SsdpMessage:
    """Holds the kind and the headers of a received datagram."""

    kind: Kind
    headers: Mapping[str, str]  # names in lower case

    @property
    def mark(self) -> str | None:
        """Return the owner's mark, if a bridge sent this message."""
        return self.headers.get(MARK_HEADER.lower())

    @property
    def uuid(self) -> str | None:
        """Return the bare UUID in the USN header, or None if that holds something else."""
        return uuid_in(self.headers.get("usn", "").partition("::")[0])


@dataclass(frozen=True, slots=True)
class DeviceHeaders:
    """Holds the values that every message about one device carries."""

    uuid: str
    boot_id: int
    config_id: int
    mark: str

    @property
    def targets(self) -> tuple[str, ...]:
        """Return the four targets under which a root device with one service is announced."""
        return ROOT_DEVICE, f"uuid:{self.uuid}", DEVICE_TYPE, SERVICE_TYPE


def parse(payload: bytes) -> SsdpMessage:
    """Read a datagram as devices really write it. Raises `MalformedSsdp`.

    async-upnp-client's reader is not used: it refuses HTTP/1.0, "200 Ok", a repeated header and one with no colon.
    """
    if len(payload) > MAX_MESSAGE_OCTETS:
        raise MalformedSsdp(f"a message of {len(payload)} octets is over the limit of {MAX_MESSAGE_OCTETS}")
    text = decode(payload.strip(b"\0 \t\r\n"))[0].replace("\r\n", "\n")
    first_line, *lines = text.partition("\n\n")[0].split("\n")
    kind = next((kind for kind, pattern in _FIRST_LINES.items() if pattern.fullmatch(first_line.strip())), None)
    if kind is None:
        raise MalformedSsdp("its first line is not that of an SSDP message")
    headers: dict[str, str] = {}
    name = ""
    for line in lines:
        if line.startswith((" ", "\t")) and name and not headers[name]:  # a value that is folded onto its own line
            value = line
        else:
            name, _, value = line.partition(":")
            name = name.strip().lower()
        headers[name] = headers.get(name) or value.strip()  # of a repeated header, the first value counts
    return SsdpMessage(kind, headers)


def uuid_in(udn: str) -> str | None:
    """Return the bare UUID in a unique device name, or None if it holds none."""
    try:
        return bare_uuid(udn)
    except ValueError:
        return None


def search(target: str, version: int, mx_s: int, mark: str) -> bytes:
    """Write an M-SEARCH. It carries the owner's mark, so that the owner's responder does not answer."""
    headers = {"HOST": _HOSTS[version], "MAN": SSDP_DISCOVER, "MX": str(mx_s), "ST": target, "USER-AGENT": SERVER}
    return _serialize(Kind.SEARCH, {**headers, MARK_HEADER: mark})


def alive(device: DeviceHeaders, target: str, version: int, location: str) -> bytes:
    """Write the ssdp:alive NOTIFY for one of a device's targets."""
    headers = {"HOST": _HOSTS[version], "NT": target, "NTS": "ssdp:alive", **_presence_headers(location)}
    return _device_message(Kind.NOTIFY, headers, device, target)


def byebye(device: DeviceHeaders, target: str, version: int) -> bytes:
    """Write the ssdp:byebye NOTIFY for one of a device's targets."""
    return _device_message(Kind.NOTIFY, {"HOST": _HOSTS[version], "NT": target, "NTS": "ssdp:byebye"}, device, target)


def reply(device: DeviceHeaders, target: str, location: str, unix_time: float) -> bytes:
    """Write the reply to a search for one of a device's targets."""
    headers = {"DATE": formatdate(unix_time, usegmt=True), "EXT": "", "ST": target, **_presence_headers(location)}
    return _device_message(Kind.REPLY, headers, device, target)


def _presence_headers(location: str) -> dict[str, str]:
    return {"CACHE-CONTROL": f"max-age={MAX_AGE_S}", "LOCATION": location, "SERVER": SERVER}


def _device_message(kind: Kind, headers: Mapping[str, str], device: DeviceHeaders, target: str) -> bytes:
    udn = f"uuid:{device.uuid}"
    whole = {
        **headers,
        "USN": udn if target.lower() == udn else f"{udn}::{target}",
        "BOOTID.UPNP.ORG": str(device.boot_id),
        "CONFIGID.UPNP.ORG": str(device.config_id),
        MARK_HEADER: device.mark,
    }
    return _serialize(kind, whole)


def _serialize(kind: Kind, headers: Mapping[str, str]) -> bytes:
    # The library writes no space after the colon. HTTP needs none, but UDA's examples all have one.
    return build_ssdp_packet(kind.value, {name: value and f" {value}" for name, value in headers.items()})
