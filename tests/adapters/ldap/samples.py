"""Printers and owners for the LDAP tests."""

from dataclasses import replace

from bridge.contracts.adapter import Owner, RenderContext
from bridge.ipp.codec import decode
from bridge.ipp.values import printer_attributes
from bridge.mapping.table import load_table
from bridge.record.printer import FIELD_NAMES, Printer
from bridge.record.values import Endpoint

OURS = RenderContext(load_table(), Owner("main", "0123456789ab"))
REBORN = replace(OURS, owner=Owner("main", "ffffffffffff"))  # our site after a lost store
ANNEX = replace(OURS, owner=Owner("main-annex", "0123456789ab"))
AWKWARD_NAME = 'A&B <"Room 2.14">, (é)\\'


def printer(number=1, **changed):
    uri = changed.pop("uri", f"ipps://printer-{number}.example.org/ipp/print")
    fields = {
        "id": f"id{number}",
        "name": f"Printer {number}",
        "uri": uri,
        "endpoints": (Endpoint(uri),),
        "uuid": f"00000000-0000-4000-8000-{number:012d}",
        "location": "Library",
        "organization": "Example",
        "color": True,
        "formats": ("application/pdf", "image/urf"),
        "ipp_versions": ("1.1", "2.0"),
        "pages_per_minute": 20,
    }
    return Printer(**fields | changed)


def real_printers(corpus):
    printers = []
    for number, file in enumerate(sorted((corpus / "ipp").glob("*.bin"))):
        facts, _ = OURS.table.from_ipp(printer_attributes(decode(file.read_bytes()))[0])
        fields = {name: value for name, value in facts.items() if name in FIELD_NAMES - {"uuid"}}
        printers.append(printer(number, extra=facts, **fields))
    return printers


def with_rows(folder, rows):
    """Our publisher, with a site's own rows in its table."""
    (folder / "site.toml").write_text(rows)
    return RenderContext(load_table(folder / "site.toml"), OURS.owner)
