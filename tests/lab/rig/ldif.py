"""Reads what ldapsearch prints."""

import re
from base64 import b64decode

UNWRAPPED = ("-LLL", "-o", "ldif-wrap=no")  # the options that make it print what `read_ldif` takes

_BINARY = ("objectGUID", "objectSid")


def read_ldif(text):
    """The entries, as {dn: {attribute: [value, ...]}}. A binary value is in hex, and comments are passed over."""
    entries = {}
    for name, colons, value in re.findall(r"^(\w[^:\n]*)(::?) ?(.*)", text, re.MULTILINE):
        if colons == "::":
            value = b64decode(value).hex() if name in _BINARY else b64decode(value).decode()
        if name == "dn":
            entry = entries[value] = {}
        else:
            entry.setdefault(name, []).append(value)
    return entries
