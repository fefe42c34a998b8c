"""The released names of the SLP, SSDP and WS-Discovery adapters that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
