"""Reads a printer's own words for its capabilities from its message catalog."""

import zlib
from dataclasses import replace
from urllib.parse import urlsplit

from bridge.core.health import cause_of
from bridge.core.poll.query import QueryResult
from bridge.ipp.catalog import parse_catalog
from bridge.ipp.client import IppClient, Target
from bridge.record.attributes import Attributes, strings
from bridge.record.printer import Facts, Origin, interned
from bridge.record.reachability import reachable_url
from bridge.record.stored import CatalogCacheInfo, Reachability, StoredPrinter
from bridge.record.uri import PrinterUri, UriError, parse_uri
from bridge.record.values import Label

MAX_LABELS = 256  # that are kept from one catalog; the rest are left out
# Of a Last-Modified that is stored and sent back; an HTTP date has 29. A longer one is ignored, so that each check
# fetches the whole catalog.
MAX_MODIFIED_CHARACTERS = 63

_LABELLED = ("print-quality", "print-color-mode", "print-scaling", "finishings", "media-source")


async def read_labels(
    client: IppClient, answer: QueryResult, facts: Facts, route: Reachability, known: StoredPrinter | None
) -> tuple[tuple[Label, ...] | None, CatalogCacheInfo | None]:
    """Return a printer's labels, and what is needed to check them for changes later.

    The catalog is fetched only after a verification, and with If-Modified-Since. A failure keeps the earlier labels.
    """
    url = facts.get("strings_uri")
    if url is None:
        return None, None
    keys = _keys(answer.description.attributes)
    info = CatalogCacheInfo(f"{zlib.crc32(repr((url, keys)).encode()):08x}", route.surveyed)
    cached = known.catalog if known and known.catalog and known.catalog.basis == info.basis else None
    labels = known.layers.get(Origin.IPP, {}).get("labels") if known and cached else None
    if cached and cached.checked == info.checked:
        return labels, cached
    try:
        uri = _on_own_host(url, answer.target, route)
        reply = await client.get(replace(answer.target, uri=uri), cached.modified if cached else None)
    except Exception as failure:  # the labels are optional, so nothing that goes wrong here may cost the printer
        return labels, replace(info, problem=cause_of(failure, "its message catalog is not read"))
    if reply.status == 304 and cached:
        return labels, replace(info, modified=cached.modified)
    if reply.status != 200:
        return labels, replace(info, problem=f"its message catalog is not read: {url} gives HTTP {reply.status}")
    modified = reply.headers.get("Last-Modified", "")
    is_usable = modified.isascii() and 0 < len(modified) <= MAX_MODIFIED_CHARACTERS
    labels = _labels(parse_catalog(reply.body), keys, route)
    return labels or None, replace(info, modified=modified if is_usable else None)


def _on_own_host(url: str, target: Target, reachability: Reachability) -> PrinterUri:
    uri = parse_uri(url)
    if uri.host not in (target.uri.host, *reachability.addresses, *reachability.hosts):
        raise UriError(f"{urlsplit(url).hostname} is not the printer's own host")
    return replace(uri, host=target.uri.host)


def _keys(attributes: Attributes) -> list[str]:
    """List the catalog keys of the attributes that get labels, and of their supported values."""
    keys = []
    for name in (*strings(attributes, "print-quality-hints-supported"), *_LABELLED):
        values = (value for value in attributes.get(f"{name}-supported", ()) if type(value) in (str, int))
        keys += [name, *(f"{name}.{value}" for value in values)]
    return keys


def _labels(texts: dict[str, str], keys: list[str], reachability: Reachability) -> tuple[Label, ...]:
    host = parse_uri(reachability.endpoints[0].uri).host
    labels = []
    for key in dict.fromkeys(keys):
        help_url = reachable_url(texts.get(f"{key}._helpurl", ""), host, reachability.addresses, {})
        label = Label(key, texts.get(key) or None, texts.get(f"{key}._tooltip") or None, help_url)
        if label != Label(key):
            labels.append(label)
    return interned(tuple(labels[:MAX_LABELS]))
