"""Printers and owners for the LDAP tests."""

from bridge.mapping.table import load_table
from bridge.record.printer import Endpoint, Printer
from bridge.sync.contracts import Owner, Publisher

OURS = Publisher(load_table(), Owner("main", "0123456789ab"))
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


def with_rows(folder, rows):
    """Our publisher, with a site's own rows in its table."""
    (folder / "site.toml").write_text(rows)
    return Publisher(load_table(folder / "site.toml"), OURS.owner)
