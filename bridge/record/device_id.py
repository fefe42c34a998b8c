"""Parses IEEE 1284 device IDs, which are `KEY:value;` repeated."""

from functools import lru_cache

REQUIRED_KEYS = ("MFG", "MDL", "CMD")

_SHORT_KEYS = {
    "MANUFACTURER": "MFG",
    "MANU": "MFG",
    "MODEL": "MDL",
    "COMMAND SET": "CMD",
    "COMMANDSET": "CMD",
    "CLASS": "CLS",
    "COMPATIBLE ID": "CID",
    "DESCRIPTION": "DES",
    "SERIALNUMBER": "SN",
    "SERN": "SN",
}


@lru_cache(maxsize=16)
def parse_device_id(text: str) -> dict[str, str]:
    """Return a device ID's values by their short, upper-case keys, in order. The first of a repeated key counts."""
    pairs: dict[str, str] = {}
    for pair in text.split(";"):
        key, _, value = (part.strip() for part in pair.partition(":"))
        if key and value:
            pairs.setdefault(_SHORT_KEYS.get(key.upper(), key.upper()), value)
    return pairs
