"""Suggests the config's name for a protocol that an administrator has called by another, such as AirPrint."""

import re
from typing import Any

from bridge.config.registry import LINK_PROTOCOLS

# In lower case, without spaces and punctuation.
_ADVICE_BY_NAMES = {
    (
        "dnssd mdns mdnssd multicastdns bonjour airprint zeroconf avahi rendezvous mopria ipp ipps ippeverywhere "
        "apple ios iphone ipad mac macos android chromeos chromebook windows linux cups"
    ): 'write "dnssd", which is mDNS, Bonjour and AirPrint, and serves Apple, Android, Windows, ChromeOS and Linux',
    "ssdp upnp": 'write "ssdp", which is the discovery of UPnP',
    "wsd wsdiscovery wsdd wsprint dpws": 'write "wsd", which is WS-Discovery',
    "slp srvloc openslp": 'write "slp"',
    "ldap ldaps ad activedirectory dns": "it is not spoken on a link, but is named in a [[directory]] or a [[source]]",
}


def advice_on(name: str) -> str | None:
    """Say what to write in place of a name such as "AirPrint", or return None if the name means nothing to us."""
    word = re.sub("[^a-z]", "", name.lower())
    return next((advice for names, advice in _ADVICE_BY_NAMES.items() if word in names.split()), None)


def refuse_other_names(name: Any) -> Any:
    """Raise `ValueError`, with the right name, for another name of a link protocol. Return anything else unchanged."""
    if isinstance(name, str) and name not in LINK_PROTOCOLS and (advice := advice_on(name)):
        raise ValueError(f'"{name}" is unknown; {advice}')
    return name
