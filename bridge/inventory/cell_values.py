"""Makes a printer's settings of the cells beside its address. A cell that cannot be used costs only itself."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bridge.contracts.listing import PrinterSection
from bridge.contracts.validation import mistakes
from bridge.inventory.addresses import is_port_name
from bridge.inventory.titles import PLACE_COLUMNS
from bridge.record.text import folded
from bridge.record.uri import RAW_PRINT_PORTS, address_of, is_mdns_name

LOWEST_IPP_PORT = 80  # a lower number is a socket of a print server or a switch

_DEGREES = re.compile(r"([-+]?\d{1,3}(?:\.\d{1,20})?(?:E[-+]?\d{1,2})?)\s*°?\s*([NSEW]?)", re.ASCII)
_NOT_READ = re.compile(r"<(?:not \w+|unknown|none)>", re.IGNORECASE)  # what a management tool could not get
_NO_VALUE = re.compile(rf"#?n/a|-+|\?+|null|#(?:ref!|value!|name\?|nv)|{_NOT_READ.pattern}", re.IGNORECASE)
_RETIRED = re.compile(
    r"(?:gone|retired|decomm?issioned|disposed|scrapped|removed|deleted|archived|written off|ausgemustert|ausgesondert"
    r"|stillgelegt|entsorgt|verschrottet|abgebaut|retiree?|reformee?|mise? au rebut"
    r"|retirad[ao]|(?:dad[ao] )?(?:de )?baja)(?: of)?(?:$|\s*[-(,:\d])"
)
_NOT_IPP = re.compile(r"raw|lpr|lpd|socket|jetdirect|udp|snmp|^[12]$", re.IGNORECASE)  # WMI has 1 for RAW, 2 for LPR
_RAW_PORTS = RAW_PRINT_PORTS | {6101, *range(9100, 9110)}  # 6101 is Zebra's; print servers count up from 9100
_SECRETS = ("password-file", "password-env")


def is_retired(status: str) -> bool:
    """Tell whether a status says that the printer is no longer there."""
    return bool(_RETIRED.match(folded(status[:100])))


def has_value(cell: str) -> bool:
    """Tell whether a cell says more than that there is nothing to say, as "N/A" does."""
    return not _NO_VALUE.fullmatch(cell)


def ipp_port(cells: Mapping[str, str]) -> int | None:
    """Return the number in a row's port column; None if it has none, or one for another protocol.

    Raises `ValueError` for a number that IPP cannot be at.
    """
    number = re.fullmatch(r"([0-9]{1,9})(?:[.,]0+|/tcp)?", cells.get("port", ""))
    if not number or _NOT_IPP.search(cells.get("protocol", "")) or "ipp" not in cells.get("service", "ipp").lower():
        return None
    port = int(number[1])
    if not LOWEST_IPP_PORT <= port < 2**16:
        raise ValueError(f'"{cells["port"]}" is not a port for IPP; write a number such as 631, or leave it empty')
    return None if port in _RAW_PORTS else port


def read_settings(uri: str, cells: Mapping[str, str], folder: Path) -> tuple[PrinterSection, list[str]]:
    """Return a row's printer, with paths relative to `folder`, and what was wrong with each cell that it lacks."""
    document, faults = _document(cells) | {"uri": uri}, []
    if "geo" not in document and ("latitude" in cells or "longitude" in cells):
        try:
            document["geo"] = f"{_degrees(cells, 'latitude', 'NS')},{_degrees(cells, 'longitude', 'EW')}"
        except ValueError as error:
            faults.append(str(error))
    while True:
        try:
            return PrinterSection.model_validate(document, context={"folder": folder}), faults
        except ValidationError as error:
            faults += mistakes(error, document)
            bad = {str(key) for detail in error.errors() for key in detail["loc"][:1]}
            bad = bad or {"ca-file", *_SECRETS}  # keys that do not go together
            if bad & {"tls", "ca-file"}:  # no password is sent on weaker terms than were meant
                bad.update(_SECRETS)
            if "uri" in bad or bad.isdisjoint(document):
                raise ValueError("; ".join(faults)) from None
            document = {key: value for key, value in document.items() if key not in bad}


def _document(cells: Mapping[str, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {
        name.replace("_", "-"): cell
        for name, cell in cells.items()
        if name in PrinterSection.model_fields and not _NOT_READ.fullmatch(cell)
    }
    if location := _location(cells):
        settings["location"] = location
    if is_port_name(cells.get("name", "")):
        del settings["name"]
    if "." not in (hostname := cells.get("hostname", "")) or is_mdns_name(hostname) or address_of(hostname):
        settings.pop("hostname", None)  # lists are full of short names, which the setting has no use for
    if tls := settings.pop("tls", "").lower():
        settings["tls"] = "trust" if tls[0].isdigit() else tls  # an export has the version there
    if cells.get("tags", "").startswith('["'):  # how an export keeps a tag with a separator in it
        with suppress(ValueError, RecursionError):
            settings["tags"] = json.loads(cells["tags"])
    return settings


def _location(cells: Mapping[str, str]) -> str:
    """Join the location, building, floor and room, without those that the location has in it already."""
    parts = {name: cells[name] for name in PLACE_COLUMNS if name in cells and has_value(cells[name])}
    if len(parts) > 1:  # a table tool may have made 12.0 of a number
        parts = {name: re.sub(r"^(\d+)\.0$", r"\1", part) for name, part in parts.items()}
    if len(parts) > 1 and "location" in parts:
        whole = _words(parts["location"])
        parts = {name: part for name, part in parts.items() if name == "location" or _words(part) not in whole}
    return ", ".join(parts.values())


def _words(text: str) -> str:
    return " " + re.sub(r"\W+", " ", text.casefold()).strip() + " "


def _degrees(cells: Mapping[str, str], name: str, hemispheres: str) -> str:
    if name not in cells:
        raise ValueError(f"has no {name}; give both latitude and longitude, or neither")
    match = _DEGREES.fullmatch(cells[name].upper().replace(",", ".").replace("\u2212", "-"))
    if not match or match[2] not in hemispheres or (match[2] and match[1][0] in "+-"):
        raise ValueError(f'"{cells[name]}" is not a {name}; write it in degrees, such as 52.52 or -13,405')
    return f"{-float(match[1]) if match[2] == hemispheres[1] else float(match[1]):.8f}"
