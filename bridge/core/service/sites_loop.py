"""Follows the other sites' printers in a shared database while the service runs."""

import asyncio
from contextlib import aclosing

from bridge.core.fleet.remote import RemotePrinters
from bridge.core.health import Health
from bridge.net.supervisor import expected_within
from bridge.store.database import StoreAway, StoreError
from bridge.store.sites import Sites

LOOK_AT_SITES_EVERY_S = 5  # a site that falls silent sends no notice
GATHER_NOTICES_S = 0.25  # as often as a site saves
RECONNECT_AFTER_S = 1
READ_LIMIT_S = 600
OTHER_SITES = "the other sites"  # their name in the health


async def follow_sites(sites: Sites, remote: RemotePrinters, health: Health) -> None:
    """Read the other sites' changes whenever the database gives notice of one, until cancelled.

    After a lost connection it listens again before it reads, and so misses nothing.
    """
    while True:
        try:
            async with aclosing(sites.notices(LOOK_AT_SITES_EVERY_S)) as notices:
                async for _ in notices:
                    with expected_within(READ_LIMIT_S, "reading their printers"):
                        await remote.catch_up()
                    health.report("store", OTHER_SITES)
                    await asyncio.sleep(GATHER_NOTICES_S)
        except StoreError as error:
            if isinstance(error, StoreAway):
                remote.doubt_all()
            health.report("store", OTHER_SITES, f"{OTHER_SITES} are not followed: {error}")
            await asyncio.sleep(RECONNECT_AFTER_S)
