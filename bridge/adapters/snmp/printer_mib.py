"""What a walk says of a printer. An object of the wrong type counts as absent."""

import ipaddress
from dataclasses import dataclass
from typing import Any

from bridge.adapters.snmp import mib
from bridge.adapters.snmp.mib import Oid, Value, Walk
from bridge.adapters.snmp.text import text_of
from bridge.mapping.table import Table
from bridge.record.printer import Facts
from bridge.record.supplies import gauge, tray
from bridge.record.values import Supply, Tray

_UNKNOWN = -2  # as a level or a capacity
_IMPRESSIONS, _SHEETS, _PERCENT = 7, 8, 19  # units
_RECEPTACLE = 4  # prtMarkerSuppliesClass
_UP = 1  # ifOperStatus
_DOWN = 5  # hrDeviceStatus
_STATES = {1: "idle", 3: "idle", 4: "processing", 5: "idle"}  # by hrPrinterStatus; 1 is standby (RFC 3805 2.2.13.2)


@dataclass(frozen=True, slots=True)
class Device:
    """The rows of a walk that belong to one hrDeviceIndex."""

    walk: Walk
    index: int

    def value(self, column: Oid, *row: int) -> Value | None:
        return self.walk.get(column, {}).get((self.index, *row))

    def number(self, column: Oid, *row: int) -> int:
        value = self.value(column, *row)
        return value if isinstance(value, int) else _UNKNOWN

    def text(self, column: Oid, *row: int) -> str | None:
        return self._text(self.value(column, *row), column in (mib.SUPPLY_DESCRIPTION, mib.INPUT_DESCRIPTION))

    def scalars(self, *columns: Oid) -> list[str]:
        """The texts of objects that belong to no device, in the order given."""
        return [text for each in columns for value in self.walk.get(each, {}).values() if (text := self._text(value))]

    def rows(self, *columns: Oid) -> list[int]:
        indexes = (index for each in columns for index in self.walk.get(each, {}))
        return sorted({index[1] for index in indexes if len(index) == 2 and index[0] == self.index})

    def _text(self, value: Value | None, localized: bool = False) -> str | None:
        charset = self.number(mib.CHARACTER_SET, max(1, self.number(mib.LOCALIZATION)))
        return text_of(value, charset, localized=localized) if isinstance(value, bytes) else None


def facts_of(walk: Walk, table: Table, address: str) -> Facts:
    """By the rows of the table; what is unknown is absent. `address` is the one at which the agent was asked."""
    device = Device(walk, _printer_index(walk))
    facts = {
        **_identity(device, table),
        **_condition(device),
        "mac": _mac(walk, address),
        "page_count": _page_count(device),
        "supplies": tuple(_supply(device, row) for row in device.rows(mib.SUPPLY_DESCRIPTION, mib.SUPPLY_LEVEL))
        or None,
        "trays": tuple(_tray(device, row) for row in device.rows(mib.INPUT_NAME, mib.INPUT_LEVEL)) or None,
        "contact": _first(*device.scalars(mib.SYS_CONTACT)),
        "location": _first(*device.scalars(mib.SYS_LOCATION)),
        "operator": device.text(mib.OPERATOR),
        "service_person": device.text(mib.SERVICE_PERSON),
        "printer_name": _first(device.text(mib.PRINTER_NAME), *device.scalars(mib.SYS_NAME)),
    }
    return {name: value for name, value in facts.items() if value is not None}


def _first(*texts: str | None) -> str | None:
    return next(filter(None, texts), None)


def _printer_index(walk: Walk) -> int:
    typed = [index for index, kind in walk.get(mib.DEVICE_TYPE, {}).items() if kind == mib.PRINTER_DEVICE]
    used = [index for each in (mib.SUPPLY_LEVEL, mib.SERIAL, mib.ERROR_STATE) for index in walk.get(each, {})]
    return next((index[0] for index in (*typed, *used)), 1)


def _identity(device: Device, table: Table) -> dict[str, Any]:
    device_id = _first(*(each for each in device.scalars(*mib.DEVICE_IDS) if ":" in each and ";" in each))
    stated, _ = table.from_ipp({"printer-device-id": [device_id or ""]})
    serials = (device.text(mib.SERIAL), *device.scalars(*mib.VENDOR_SERIALS), stated.get("serial"))
    return {
        "device_id": device_id,
        "manufacturer": stated.get("manufacturer"),
        "model": stated.get("model"),
        "serial": _first(*(each for each in serials if each and _is_serial(each))),
        "make_and_model": _first(
            device.text(mib.DEVICE_DESCR),
            stated.get("make_and_model"),
            *device.scalars(*mib.VENDOR_MODELS, mib.SYS_DESCR),
        ),
    }


def _is_serial(text: str) -> bool:
    """A board that was never given its number has a filler, which would make two printers seem one."""
    return len(set(text.lower())) > 1 and text_of(text.encode(), None) is not None


def _mac(walk: Walk, address: str) -> str | None:
    """That of the interface which has the address, else of the first that is up."""
    asked = walk.get(mib.IP_IF_INDEX, {}).get(tuple(ipaddress.ip_address(address).packed))
    statuses = walk.get(mib.IF_OPER_STATUS, {})
    candidates = [
        (index != (asked,), statuses.get(index, _UP) != _UP, index, value.hex(":"))
        for index, value in walk.get(mib.IF_PHYS_ADDRESS, {}).items()
        if isinstance(value, bytes) and len(value) == 6 and value not in (b"\0" * 6, b"\xff" * 6)
    ]
    return min(candidates)[-1] if candidates else None


def _page_count(device: Device) -> int | None:
    """Other markers count lengths or hours. Of several, such as black and colour, one may include the other."""
    counts = (
        device.number(mib.LIFE_COUNT, row)
        for row in device.rows(mib.LIFE_COUNT)
        if device.number(mib.COUNTER_UNIT, row) in (_IMPRESSIONS, _SHEETS, _UNKNOWN)
    )
    return max((each for each in counts if each >= 0), default=None)


def _supply(device: Device, row: int) -> Supply:
    kind = mib.SUPPLY_TYPES.get(device.number(mib.SUPPLY_TYPE, row))
    color = device.text(mib.COLORANT, device.number(mib.SUPPLY_COLORANT, row))
    capacity = device.number(mib.SUPPLY_CAPACITY, row)
    return gauge(
        device.text(mib.SUPPLY_DESCRIPTION, row) or " ".join(filter(None, (color, kind))) or f"supply {row}",
        device.number(mib.SUPPLY_LEVEL, row),
        100 if capacity <= 0 and device.number(mib.SUPPLY_UNIT, row) == _PERCENT else capacity,
        receptacle=device.number(mib.SUPPLY_CLASS, row) == _RECEPTACLE or (kind or "").startswith("waste"),
        type=kind,
        color=color,
    )


def _tray(device: Device, row: int) -> Tray:
    name = device.text(mib.INPUT_NAME, row) or device.text(mib.INPUT_DESCRIPTION, row) or f"tray {row}"
    read = tray(name, device.number(mib.INPUT_LEVEL, row), device.number(mib.INPUT_CAPACITY, row))
    in_sheets = device.number(mib.INPUT_UNIT, row) in (_SHEETS, _UNKNOWN)
    return read if in_sheets else Tray(name, None, read.percent, read.state)


def _condition(device: Device) -> dict[str, Any]:
    down = device.number(mib.DEVICE_STATUS) == _DOWN
    facts: dict[str, Any] = {"state": "stopped" if down else _STATES.get(device.number(mib.PRINTER_STATUS))}
    if isinstance(bits := device.value(mib.ERROR_STATE), bytes):
        flags = int.from_bytes(bits[:2].ljust(2, b"\0"), "big")
        raised = [each for place, each in enumerate(mib.ERROR_BITS) if flags & (0x8000 >> place)]
        severity = "error" if down else "warning"  # RFC 8011 5.4.12
        facts["errors"] = tuple(error for error, _ in raised)
        facts["state_reasons"] = tuple(dict.fromkeys(f"{reason}-{severity}" for _, reason in raised))
    return facts
