"""Keeps the devices that are published on one link."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bridge.adapters.wsd.advert import WsdAdvert
from bridge.adapters.wsd.envelopes import description
from bridge.adapters.wsd.messages import WsdMessage
from bridge.adapters.wsd.scopes import Key, offered_keys, wanted_keys
from bridge.adapters.wsd.versions import IPP_PRINT


@dataclass(frozen=True, slots=True)
class WsdDevice:
    """Holds one printer as it is published on a link."""

    printer_id: str
    advert: WsdAdvert
    revision: int  # the first whole second of Unix time after the advert came

    def described(self, kind: str, origins: Sequence[str], now: float) -> str:
        """Write the device as a Hello, ProbeMatch or ResolveMatch element, as `kind` says."""
        # A MetadataVersion that never runs ahead of the clock is exceeded by the next run, with nothing stored.
        advert, revision = self.advert, min(self.revision, int(now))
        return description(kind, advert.endpoint, advert.scopes, origins, revision, advert.uuid)


class Devices:
    """Indexes a link's devices, so that a Probe or a Resolve examines none that it does not match."""

    def __init__(self) -> None:
        self.by_uuid: dict[str, WsdDevice] = {}  # by the UUID in the endpoint address
        self.by_printer: dict[str, WsdDevice] = {}
        self._by_key: dict[Key, set[str]] = {}

    def add(self, device: WsdDevice) -> None:
        """Add a device, in place of any that has the same printer or the same endpoint."""
        advert = device.advert
        self.remove(device.printer_id)
        if holder := self.by_uuid.get(advert.endpoint):
            self.remove(holder.printer_id)
        self.by_uuid[advert.endpoint] = self.by_printer[device.printer_id] = device
        for key in offered_keys(advert.scopes):
            self._by_key.setdefault(key, set()).add(advert.endpoint)

    def remove(self, printer_id: str) -> WsdDevice | None:
        if device := self.by_printer.pop(printer_id, None):
            del self.by_uuid[device.advert.endpoint]
            for key in offered_keys(device.advert.scopes):
                self._by_key[key].remove(device.advert.endpoint)
                if not self._by_key[key]:
                    del self._by_key[key]
        return device

    def matching(self, request: WsdMessage) -> Collection[str]:
        """Return the endpoint UUIDs that a Probe or a Resolve asks for, valid until the next change.

        Raises `UnknownRule`.
        """
        (wanted,) = request.targets
        if request.action == "Resolve":
            # An address is compared as a URI: uuid:X, which real printers use, is another endpoint than urn:uuid:X.
            scheme, _, device_uuid = wanted.address.lower().rpartition(":")
            return (device_uuid,) if scheme == "urn:uuid" and device_uuid in self.by_uuid else ()
        keys = wanted_keys(wanted.scopes, wanted.match_by)
        if not set(wanted.types) <= {IPP_PRINT, (request.version.profile, "Device")}:
            return ()
        if not keys:
            return self.by_uuid.keys()
        smallest, *others = sorted((self._by_key.get(key, set()) for key in keys), key=len)
        return smallest.intersection(*others) if others else smallest
