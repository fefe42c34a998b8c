"""The released names of `contracts`, `config`, `doctor` and `web` that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
