"""The released names of `net` and the mDNS adapter that have changed."""

NAMES: dict[str, str] = {
    "bridge.sync.asking:addresses_of": "bridge.net.resolve:addresses_of",
    "bridge.sync.asking:best_first": "bridge.net.resolve:best_first",
}

MEMBERS: dict[str, str] = {}
