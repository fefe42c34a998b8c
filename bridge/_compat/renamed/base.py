"""The released names of `record`, `store`, `ipp` and `mapping` that have changed."""

NAMES: dict[str, str] = {}

MEMBERS: dict[str, str] = {}
