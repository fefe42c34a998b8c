"""A made-up printer in snmpsim's format. It is device 2, speaks Shift_JIS, and has each special level."""

from bridge.adapters.snmp.mib import oid
from bridge.record.values import Supply, Tray

DEVICE_ID = "MANUFACTURER:Example;MODEL:Laser 9;COMMAND SET:PCL;"

_MIB_2 = {
    "1.1.0": b"Example network card",
    "1.4.0": b"Not Set",
    "1.5.0": b"laser-9",
    "1.6.0": "会議室".encode("shift_jis"),
    "2.2.1.6.1": bytes(6),
    "2.2.1.6.2": bytes.fromhex("00005e005301"),
    "2.2.1.6.3": bytes.fromhex("00005e005302"),
    "2.2.1.8.2": 2,
    "2.2.1.8.3": 1,
    "25.3.2.1.2.1": "1.3.6.1.2.1.25.3.1.6",
    "25.3.2.1.2.2": "1.3.6.1.2.1.25.3.1.5",
    "25.3.2.1.3.1": b"Disk",
    "25.3.2.1.3.2": b"Example Laser 9 series",
    "25.3.2.1.5.2": 5,
    "25.3.5.1.1.2": 1,
    "25.3.5.1.2.2": b"\x04\x08",
    "43.5.1.1.2.2": 2,
    "43.5.1.1.4.2": b"mailto:desk@example.org",
    "43.5.1.1.5.2": b"mailto:repairs@example.org",
    "43.5.1.1.17.2": b"4142",
    "43.7.1.1.4.2.1": 2004,
    "43.7.1.1.4.2.2": 17,
    "43.8.2.1.9.2.1": 500,
    "43.8.2.1.10.2.1": 125,
    "43.8.2.1.13.2.1": b"Tray 1",
    "43.10.2.1.3.2.1": 7,
    "43.10.2.1.4.2.1": 12345,
    "43.11.1.1.3.2.1": 1,
    "43.12.1.1.4.2.1": b"black\0",
}
_SUPPLIES = (  # class, type, description, unit, capacity, level
    (3, 3, "黒トナー".encode("shift_jis"), 7, -2, -3),
    (3, 9, b"Drum", 7, 100, -2),
    (3, 15, b"Fuser", 19, -2, 40),
    (4, 1, b"Punch waste", 19, 100, 0),
)
OBJECTS = {
    **{oid(f"1.3.6.1.2.1.{name}"): value for name, value in _MIB_2.items()},
    **{
        oid(f"1.3.6.1.2.1.43.11.1.1.{column}.2.{row}"): value
        for row, values in enumerate(_SUPPLIES, 1)
        for column, value in enumerate(values, 4)
    },
    oid("1.3.6.1.4.1.2699.1.2.1.2.1.1.3.1"): DEVICE_ID.encode(),
}
FACTS = {
    "serial": "4142",
    "device_id": DEVICE_ID,
    "manufacturer": "Example",
    "model": "Laser 9",
    "make_and_model": "Example Laser 9 series",
    "printer_name": "laser-9",
    "location": "会議室",
    "operator": "mailto:desk@example.org",
    "service_person": "mailto:repairs@example.org",
    "mac": "00:00:5e:00:53:02",
    "page_count": 12345,
    "state": "stopped",
    "errors": ("jammed", "output-full"),
    "state_reasons": ("media-jam-error", "output-area-full-error"),
    "trays": (Tray("Tray 1", 500, 25, "ok"),),
    "supplies": (
        Supply("黒トナー", None, "toner", "black", "some-left"),
        Supply("Drum", None, "opc"),
        Supply("Fuser", 40, "fuser", None, "ok"),
        Supply("Punch waste", 0, "other", None, "full"),
    ),
}


def snmprec(objects):
    def typed(value):
        return f"4x|{value.hex()}" if isinstance(value, bytes) else f"{2 if isinstance(value, int) else 6}|{value}"

    return "".join(f"{'.'.join(map(str, name))}|{typed(value)}\n" for name, value in sorted(objects.items()))
