"""A made-up printer of each vendor, with the facts that it should give."""

from bridge.adapters.snmp.mib import oid


def device(number, description, *groups):
    """Each group is an OID under the vendor's enterprise number, and the values of the objects under that OID."""
    own = {f"4.1.{number}.{root}.{index}": value for root, values in groups for index, value in values.items()}
    objects = {"2.1.1.1.0": description, **own}
    encoded = {name: value.encode() if isinstance(value, str) else value for name, value in objects.items()}
    return {oid(f"1.3.6.1.{name}"): value for name, value in encoded.items()} | {
        oid("1.3.6.1.2.1.1.2.0"): f"1.3.6.1.4.1.{number}.1"
    }


def labelled(labels, values, rows, prefix=""):
    """Make the two groups of a table whose rows are pairs of a type or name and a value."""
    columns = zip((labels, values), zip(*rows, strict=True), strict=True)
    return [(root, {f"{prefix}{row}": value for row, value in enumerate(column, 1)}) for root, column in columns]


def facts(manufacturer, model, firmware, serial, **counters):
    return {"manufacturer": manufacturer, "model": model, "firmware": firmware, "serial": serial, "counters": counters}


_RICOH_ROWS = [(10, 1000), (200, 130), (201, 100), (202, 10), (203, 20), (301, 5), (401, 595), (403, 270)]
_RICOH_ROWS += [(600 + row, 7) for row in range(60)] + [(870, 99), (873, 30), (874, 12)]

VENDORS = {
    "brother": (
        device(
            2435,
            "Brother NC-1000h, Firmware Ver.1.00",
            ("2.3.9.1.1.7", {0: "MFG:Brother;MDL:MFC-X1;"}),
            ("2.3.9.4.2.1.5.5", {"1.0": "BR01", "17.0": "ZA01", "54.2.2.1.3.1": 30, "54.2.2.1.3.2": 12}),
            ("2.3.9.4.2.1.5.5.10", {0: bytes.fromhex("000104000003e8 0201040000012c 010104000002bc ff")}),
            *labelled("2.3.9.4.2.1.5.5.52.21.1.2", "2.3.9.4.2.1.5.5.52.21.1.3", [(1, 870), (3, 130)]),
        ),
        facts("Brother", "MFC-X1", "ZA01", "BR01", mono=700, color=300, copy=130, scan=42),
    ),
    "canon": (
        device(
            1602,
            "Canon iR X1 /P",
            ("1.1.1", {"1.0": "iR X1", "4.0": "12.34"}),
            ("1.2.1.4", {0: "CA01"}),
            ("1.11.1.3.1.4", {101: 1000, 109: 750, 112: 50, 113: 650, 122: 1, 123: 299, 201: 130, 501: 42}),
        ),
        facts("Canon", "iR X1", "12.34", "CA01", mono=700, color=300, copy=130, scan=42),
    ),
    "canon-small": (
        device(
            1602,
            "Canon LBP X1 /P",
            *labelled(
                "1.11.2.1.1.2",
                "1.11.2.1.1.3",
                [
                    ("Total (Black 1)", 700),
                    ("Total (Black/Small)", 650),
                    ("Total (Full Color + Single Color/Small)", 3),
                ],
            ),
        ),
        facts("Canon", "LBP X1", None, None, mono=700, color=3),
    ),
    "epson": (
        device(
            1248,
            "EPSON Built-in",
            ("1.2.2.1.1.1", {"2.1": "WF-X1 Series", "5.1": "EP01"}),
            *labelled("1.2.2.2.1.1.3", "1.2.2.2.1.1.2", [("Network FW", "1.1"), ("Main FW", "AB12")], "1."),
            ("1.2.2.27.1.1", {"3.1.1": 700, "4.1.1": 300}),
            *labelled("1.2.2.27.6.1.2", "1.2.2.27.6.1.4", [(1, 870), (2, 130)], "1.1."),
            ("1.4.2.6.1.1.4", {"3.1": 30, "3.2": 12, "3.3": -2}),
        ),
        facts("Epson", "WF-X1 Series", "AB12", "EP01", mono=700, color=300, copy=130, scan=42),
    ),
    "hp": (
        device(
            11,
            "HP ETHERNET MULTI-ENVIRONMENT,ROM none,JETDIRECT",
            ("2.3.9.4.2.1.1.3", {"2.0": b"\x01\x15HP LaserJet X1", "3.0": b"\xfd\xe8HP01", "6.0": b"\x01\x1512_34"}),
            ("2.3.9.4.2.1.2.2.1", {"44.0": 30, "45.0": 9, "74.0": 12}),
            ("2.3.9.4.2.1.4.1.2", {"5.0": 1000, "6.0": 700, "7.0": 300}),
        ),
        facts("HP", "LaserJet X1", "12_34", "HP01", mono=700, color=300, scan=42),
    ),
    "konica": (
        device(
            18334,
            "Generic 28C-1",
            ("1.1.1.1.6", {"1.0": "1.80", "2.1.0": "KONICA MINOLTA bizhub X1"}),
            *labelled("1.1.1.5.5.1.1.2", "1.1.1.5.5.1.1.3", [("Controller BOOT", "B1"), ("MFP Controller", "G00")]),
            ("1.1.1.5.7.2", {"1.5.0": 42}),
            ("1.1.1.5.7.2.2.1.5", {"1.1": 100, "1.2": 600, "2.1": 20, "2.2": 270, "4.1": 10}),
        )
        | {oid("1.3.6.1.2.1.25.3.2.1.3.1"): b"Generic 28C-1"},
        facts("KONICA MINOLTA", "bizhub X1", "G00", None, mono=700, color=300, copy=130, scan=42),
    ),
    "kyocera": (
        device(
            1347,
            "KYOCERA Document Solutions Printing System",
            ("42.3.1.1.1.1", {1: 865, 2: 130}),
            ("42.3.1.2.1.1", {"1.1": 595, "1.3": 270, "2.1": 100, "2.2": 10, "2.3": 20, "4.1": 5}),
            ("43.5", {"1.1.1.1": "TASKalfa X1", "1.1.28.1": "KY01", "4.1.5.1.1": "2XX_1.002"}),
            ("46.10.1.1.5", {3: 42}),
        ),
        facts("Kyocera", "TASKalfa X1", "2XX_1.002", "KY01", mono=700, color=300, copy=130, scan=42),
    ),
    "lexmark": (
        device(
            641,
            "Lexmark CX1 version NH.1.N2 kernel 3.0.0 All-N-1",
            ("2.1.2.1", {"4.1": "LW.1.P2", "6.1": "LX01"}),
            *labelled("6.4.2.1.1.2", "6.4.2.1.1.4", [(1, 1009), (2, 1000), (4, 300), (3, 700), (32, 130)], "1."),
            *labelled("6.4.3.1.1.2", "6.4.3.1.1.4", [(1, 130), (3, 20), (3, 10), (260, 12)], "1."),
        ),
        facts("Lexmark", "CX1", "LW.1.P2", "LX01", mono=700, color=300, copy=130, scan=42),
    ),
    "pantum": (
        device(40093, "Pantum M1", ("1.1", {"1.1": "1.2.3", "1.5": "PT01", "3.9": 130})),
        facts("Pantum", "M1", "1.2.3", "PT01", copy=130),
    ),
    "ricoh": (
        device(
            367,
            "RICOH MP X1 1.09 / RICOH Network Printer C model / RICOH Network Scanner C model",
            ("3.2.1", {"1.1.1.0": "MP X1", "1.1.2.0": "1.09", "2.1.4.0": "RC01"}),
            *labelled("3.2.1.2.19.5.1.2", "3.2.1.2.19.5.1.9", _RICOH_ROWS),
        )
        | {oid("1.3.6.1.4.1.11.2.3.9.4.2.1.1.3.3.0"): b"a copy of HP's object"},
        facts("RICOH", "MP X1", "1.09", "RC01", mono=700, color=300, copy=130, scan=42),
    ),
    "sharp": (
        device(
            2385,
            "SHARP MX-X1",
            ("1.1.19.2.1.3", {"1.4.61": 600, "4.4.60": 130, "5.4.61": 700, "5.4.63": 290, "5.4.64": 10}),
            ("1.1.19.2.1.3", {"7.4.51": 42, "8.4.51": 6}),
            ("1.1.19.2.1.4", {"7.4.51": "Black & White Scanner Count", "8.4.51": "Black & White Scan to HDD Count"}),
        ),
        facts("SHARP", "MX-X1", None, None, mono=700, color=300, copy=130, scan=42),
    ),
    "xerox": (
        device(
            253,
            "Xerox WorkCentre X1; SS 100.002.1, NC 100.002.2, UI 100.002.3",
            ("8.53.3.2.1.3", {1: "XE01"}),
            ("8.53.13.2.1.6", {"1.20.1": 1000, "1.20.33": 300, "1.20.34": 700, "102.20.11": 30, "102.20.12": 12}),
            ("8.53.13.2.1.6.103.20", {3: 100, 6: 9, 25: 30}),
        ),
        facts("Xerox", "WorkCentre X1", "100.002.1", "XE01", mono=700, color=300, copy=130, scan=42),
    ),
}
