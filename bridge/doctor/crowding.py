"""Checks whether a link gets more printers than its people can choose from, or its Wi-Fi can carry."""

from typing import Any

from bridge.contracts.descriptor import AdvertT, LinkProtocol
from bridge.doctor.findings import Finding, count_printers
from bridge.net.links import Link

MAX_CHOICE = 100  # printers on one link, beyond which `doctor` warns: nobody finds theirs in a longer list
MAX_BROWSE_S = 1.0  # for one mDNS browse at 6 Mbit/s; `doctor` warns about a link that takes longer


def check_crowding(place: str, protocol: LinkProtocol[AdvertT, Any], link: Link, adverts: list[AdvertT]) -> Finding:
    """Say how many printers one protocol publishes on one link, and warn if they are too many."""
    message = f"{place}: gets {count_printers(len(adverts))}"
    if len(adverts) <= MAX_CHOICE:
        return Finding("ok", "link", message)
    message += ", more than people can choose from"
    seconds = protocol.browse_seconds(link, adverts)
    if seconds and seconds > MAX_BROWSE_S:
        message += f", and so many that one browse takes {seconds:.1f} s of a 6 Mbit/s link, as multicast on Wi-Fi is"
    fix = f"give the [[link]] a filter, by location or tag, that leaves {MAX_CHOICE} at most"
    return Finding("warning", "link", f"{message}; {fix}")
