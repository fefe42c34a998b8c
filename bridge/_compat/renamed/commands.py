"""The released names of `cli` and `demo` that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
