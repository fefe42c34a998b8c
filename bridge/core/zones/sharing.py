"""Passes the zones from the active bridge to its standby through the shared state, so that both answer alike."""

import asyncio
import base64
import json
import zlib
from collections.abc import Mapping
from contextlib import suppress

from bridge.contracts.zones import ZoneContents
from bridge.core.fleet.fleet import Fleet
from bridge.core.zones.supervisor import DnsServerSupervisor
from bridge.net.threads import in_thread
from bridge.store.database import StoreError
from bridge.store.serialization import readable
from bridge.store.store import Store

LOOK_EVERY_S = 1

# Topics in the store. The serials are apart, so that a standby's regular look reads only a few octets.
_SERIALS = "zone serials"
_ZONES = "zones"


def share_zones(fleet: Fleet, contents: Mapping[str, ZoneContents]) -> None:
    """Have the zones saved with the printers, if a standby could read them there."""
    if fleet.store.sites:
        text = json.dumps({name: (zone.serial, zone.printers) for name, zone in contents.items()})
        fleet.set_meta(_ZONES, base64.b64encode(zlib.compress(text.encode(), 1)).decode())
        fleet.set_meta(_SERIALS, _serials(contents))


async def follow_shared_zones(store: Store, server: DnsServerSupervisor) -> None:
    """Give a standby's server the active bridge's zones, until cancelled. Without the database it keeps the last."""
    while True:
        with suppress(StoreError):  # standing by reports it
            if server.zones and not store.away:
                serials = await in_thread(lambda: store.get_meta(_SERIALS))
                if serials and serials != _serials(server.contents):
                    server.publish(await in_thread(lambda: _read_zones(store)))
        await asyncio.sleep(LOOK_EVERY_S)


def _serials(contents: Mapping[str, ZoneContents]) -> dict[str, int]:
    return {name: zone.serial for name, zone in contents.items()}


def _read_zones(store: Store) -> dict[str, ZoneContents]:
    packed = store.get_meta(_ZONES)
    with readable(store.database.name, f'the entry "{_ZONES}"'):
        return {
            name: ZoneContents(*zone) for name, zone in json.loads(zlib.decompress(base64.b64decode(packed))).items()
        }
