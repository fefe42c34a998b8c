"""Writes and parses the owner mark, which says which bridge keeps an entry, and for which printer."""

import re
from dataclasses import dataclass

from bridge.contracts.adapter import Owner


@dataclass(frozen=True, slots=True)
class Mark:
    """Names an entry's owner and its printer."""

    owner: Owner
    uuid: str  # the printer's published UUID, which unlike its id outlives a lost store


@dataclass(frozen=True, slots=True)
class OwnerAttribute:
    """Writes and parses the owner mark in one of the attributes that can hold it."""

    attribute: str
    prefix: str = ""
    shared: bool = False  # it has several values, and the rest are other people's

    def write(self, mark: Mark) -> str:
        return f"{self.prefix}{mark.owner.mark} {mark.uuid}"

    def read(self, value: str) -> Mark | None:
        match = re.fullmatch(rf"{self.prefix}([a-z0-9-]+)\.([0-9a-f]+) ([!-~]+)", value)
        return Mark(Owner(match[1], match[2]), match[3]) if match else None

    def site_filter(self, site: str) -> str:
        """Return a filter for a site's entries under any token. A site's name has nothing that needs escaping."""
        return f"({self.attribute}={self.prefix}{site}.*)"


# Best first. The second is in RFC 3712: free text for people about who looks after the printer, on which no client
# acts, and to which IPP has nothing to say. The longest mark has 97 of the 127 octets that it allows.
MARK_PLACES = (OwnerAttribute("printer-bridge-owner"), OwnerAttribute("printer-service-person", "printer-bridge "))
KEYWORDS = OwnerAttribute("keywords", "printer-bridge ", shared=True)  # the place in a printQueue
