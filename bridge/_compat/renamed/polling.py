"""The released names of discovery, polling and the fleet that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
