"""Shortens values so that they stay valid (IPP Everywhere section 13). Limits count octets of UTF-8.

Each function returns its input if that fits, else something shorter that is still valid, else "".
"""

import re
from collections.abc import Callable, Sequence

from bridge.record.device_id import REQUIRED_KEYS, parse_device_id
from bridge.record.text import cut_text, octets

_URI = re.compile(r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]*)://(?P<authority>[^/?#]*)(?P<path>[^?#]*)(?P<query>\?[^#]*)?")
_DEFAULT_PORTS = {"http": 80, "https": 443, "ipp": 631, "ipps": 631}


def cut_uri(uri: str, limit: int) -> str:
    """Shorten a URI by a default port, then the fragment, the query, and path components from the end (13.2)."""
    if octets(uri) <= limit:
        return uri
    parts = _URI.match(uri)
    if not parts:
        return ""
    scheme, authority, path = parts["scheme"], parts["authority"], parts["path"]
    if port := _DEFAULT_PORTS.get(scheme.lower()):
        authority = authority.removesuffix(f":{port}")
    root = f"{scheme}://{authority}"
    for rest in (uri[parts.start("path") :], path + (parts["query"] or "")):
        if octets(root + rest) <= limit:
            return root + rest
    kept = _leading(path.split("/"), "/", limit - octets(root))
    return root + "/".join(kept) if kept else ""


def cut_mime(media_type: str, limit: int) -> str:
    """Shorten a media type by dropping its parameters (13.3)."""
    return media_type if octets(media_type) <= limit else keep_whole(_bare_mime(media_type), limit)


def cut_device_id(device_id: str, limit: int) -> str:
    """Shorten a device ID: abbreviate the keys, put the required pairs first (5.3.6), drop the last pairs (13.4)."""
    if octets(device_id) <= limit:
        return device_id
    pairs = parse_device_id(device_id)
    keys = [key for key in REQUIRED_KEYS if key in pairs] + [key for key in pairs if key not in REQUIRED_KEYS]
    return "".join(_leading([f"{key}:{pairs[key]};" for key in keys], "", limit))


def keep_whole(value: str, limit: int) -> str:
    """Return a value whole or not at all, since it would mean something else if it were shorter."""
    return value if octets(value) <= limit else ""


def cut_list(items: Sequence[str], limit: int, kind: str = "list") -> str:
    """Join members with commas. To fit, shorten them as their `kind` allows, then drop the last ones (13.5)."""
    if octets(",".join(items)) > limit and kind in _SHORTER:
        items = list(dict.fromkeys(filter(None, map(_SHORTER[kind], items))))
    return ",".join(_leading(items, ",", limit))


def _leading(items: Sequence[str], separator: str, limit: int) -> Sequence[str]:
    """Return the longest run of items from the start that fits when joined."""
    used = -len(separator)
    for count, item in enumerate(items):
        used += len(separator) + octets(item)
        if used > limit:
            return items[:count]
    return items


def _bare_mime(media_type: str) -> str:
    return media_type.partition(";")[0].strip()


def _bare_uri(uri: str) -> str:
    return re.split("[?#]", uri, maxsplit=1)[0]


_SHORTER = {"mime": _bare_mime, "uri": _bare_uri}

# By the name that the mapping table uses.
CUTS: dict[str, Callable[[str, int], str]] = {
    "text": cut_text,
    "uri": cut_uri,
    "mime": cut_mime,
    "device-id": cut_device_id,
    "list": lambda text, limit: cut_list(text.split(","), limit),
    "never": keep_whole,
}
