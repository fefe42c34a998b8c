"""Tells the administrator, for `explain`, how the gateway carries a printer on a link."""

from bridge.core.sync.status import PublishTarget
from bridge.record.gateway import best_endpoint
from bridge.record.notes import CERTIFICATE_CHANGED
from bridge.record.printer import Printer
from bridge.record.uri import parse_uri


def gateway_notes(printer: Printer, published: Printer, target: PublishTarget) -> tuple[str, ...]:
    """Return the notes for a printer that `place_on_link` has turned into `published`; none on an ordinary link."""
    if not target.gateway:
        return ()
    uri = best_endpoint(printer).uri
    at = f" at {published.uri}" if target.gateway_addresses else ""
    # The record does not tell a printer that lacks TLS from one whose check of ipps timed out.
    how = "" if printer.tls or parse_uri(uri).secure else ", unencrypted, since the printer has not answered over TLS"
    notes = [f"clients print through the gateway{at}, which passes their jobs on to {uri}{how}"]
    if any(note.startswith(CERTIFICATE_CHANGED) for note in printer.notes):
        remedy = f"printer-bridge approve {printer.id}"
        notes.append(f"the gateway passes nothing on until you trust the printer's new certificate, with: {remedy}")
    return tuple(notes)
