"""Tells the administrator, for `explain`, how the gateway carries a printer on a link."""

from bridge.core.sync.status import PublishTarget
from bridge.record.gateway import best_endpoint
from bridge.record.printer import Printer
from bridge.record.uri import parse_uri


def gateway_notes(printer: Printer, published: Printer, target: PublishTarget) -> tuple[str, ...]:
    """Return the notes for a printer that `place_on_link` has turned into `published`; none on an ordinary link."""
    if not target.gateway:
        return ()
    uri = best_endpoint(printer).uri
    at = f" at {published.uri}" if target.gateway_addresses else ""
    how = "" if printer.tls or parse_uri(uri).secure else ", without TLS, which the printer lacks"
    notes = [f"clients print through the gateway{at}, which passes their jobs on to {uri}{how}"]
    if any(note.startswith("its certificate has changed") for note in printer.notes):
        remedy = f"printer-bridge approve {printer.id}"
        notes.append(f"the gateway passes nothing on until you trust the printer's new certificate, with: {remedy}")
    return tuple(notes)
