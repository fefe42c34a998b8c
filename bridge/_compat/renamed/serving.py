"""The released names of the cycle, the links and the service that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
