"""The released names of `inventory` and the adapters for directories, sources and SNMP that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
