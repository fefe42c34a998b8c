"""Chooses the settings that a printer gets from the administrator's rows.

A row's settings go to whatever answers at its URI, so that a replacement takes them over. But addresses also change
hands among known printers, and then neither of them may end up with the other's name or tags.
"""

from collections.abc import Iterable
from dataclasses import replace

from bridge.record.printer import Facts
from bridge.record.sharing import shared_settings
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter

_HOSTNAME_NOTE = "its hostname, "


def overlaid(under: Facts, over: Facts) -> Facts:
    """Put one set of settings over another: values are replaced, and tags add up."""
    tags = tuple(dict.fromkeys((*under.get("tags", ()), *over.get("tags", ()))))
    return {**under, **over, **({"tags": tags} if tags else {})}


def own_rows(stored: StoredPrinter) -> list[Sighting]:
    """Return the rows that list a printer, without those that were written for another one."""
    rows = [sighting for sighting in stored.sightings if sighting.listed]
    if not stored.foreign_rows:
        return rows
    if stored.pending:
        return [row for row in rows if row.uris[0] not in stored.foreign_rows]
    own = [row for row in rows if stored.foreign_rows.get(row.uris[0]) != row.settings]  # an edit makes it its own
    return own if own or stored.row_settings is not None else rows


def listed_settings(stored: StoredPrinter) -> Facts:
    """Return the settings that the administrator's rows give a printer."""
    rows = own_rows(stored)
    if not rows:
        earlier = stored.row_settings or {}
        if any(sighting.listed for sighting in stored.sightings):
            return earlier
        return {"tags": earlier["tags"]} if "tags" in earlier else {}  # its name has gone with its row
    present = [row for row in rows if row.uris[0] not in stored.rows_left_behind]
    if len(present) in (0, len(rows)):
        return _combined(rows)
    # That it has moved from one row to another is a guess, on which no printer is shown to another audience.
    return overlaid({name: value for name, value in _combined(rows).items() if name != "tags"}, _combined(present))


def row_notes(stored: StoredPrinter) -> list[str]:
    """Say why a printer's settings are not simply those of the row at its address, if they are not."""
    own, command = own_rows(stored), f"printer-bridge approve {stored.id}"
    present = (row for row in stored.sightings if row.listed and row.uris[0] not in stored.rows_left_behind)
    if foreign := next((row for row in present if row not in own), None):
        return [
            f"it has come to {foreign.uris[0]}, which {foreign.source} lists for another printer, and does not get "
            f"that row's settings; correct the list or, if it replaces that printer, run: {command}"
        ]
    if not own and "tags" in (stored.row_settings or {}):
        return [
            "its row now leads to another device, and it keeps the tags that the row gave it; "
            f"list it at its new address or, to drop them, run: {command}"
        ]
    return []


def hostname_note(hostname: str, fault: str) -> str:
    """Say that the name which the administrator has given a printer in DNS does not lead to it."""
    return (
        f"{_HOSTNAME_NOTE}{hostname}, {fault}, so clients that find it in a DNS zone may not reach it; "
        'correct DNS or the hostname, or have a list\'s column ignored with columns = { hostname = "" }'
    )


def is_hostname_note(note: str) -> bool:
    return note.startswith(_HOSTNAME_NOTE)


def confirming_rows(stored: StoredPrinter) -> StoredPrinter:
    """Record that a printer has answered with the rows that it has now, which makes their settings its own."""
    rows = own_rows(stored)
    if stored.foreign_rows:
        foreign = {row.uris[0] for row in stored.sightings if row.listed and row not in rows}
        stored = replace(stored, foreign_rows={uri: stored.foreign_rows[uri] for uri in foreign})
    if not rows or (settings := listed_settings(stored)) == stored.row_settings:
        return stored
    return replace(stored, row_settings=shared_settings(settings))


def has_settings_of(stored: StoredPrinter, row: Sighting) -> bool:
    """Tell whether a printer had all of a row's settings when it last answered, so that the row may be meant for it."""
    return stored.row_settings is not None and overlaid(stored.row_settings, row.settings) == stored.row_settings


def taking_row(stored: StoredPrinter, row: Sighting, holder: StoredPrinter) -> StoredPrinter:
    """Prepare a known printer for a row that has led to `holder` until now."""
    own = stored.row_settings
    if own is not None and row.settings == own:
        return stored
    is_unedited = holder.row_settings is None or has_settings_of(holder, row)
    was_foreign = holder.foreign_rows.get(row.uris[0]) == row.settings
    if stored.pending or (own is not None and (is_unedited or was_foreign)):
        return replace(stored, foreign_rows={**stored.foreign_rows, row.uris[0]: row.settings})
    return stored


def losing_row(stored: StoredPrinter, row: Sighting) -> StoredPrinter:
    """Prepare a printer for the loss of a row to another device, so that it keeps the tags which that row gave it."""
    if stored.row_settings is None:
        stored = confirming_rows(stored)
    others = [other for other in own_rows(stored) if other.ref != row.ref]
    given = set(row.settings.get("tags", ())) & set((stored.row_settings or {}).get("tags", ()))
    if given <= set(_combined(others).get("tags", ())):
        return stored
    return replace(stored, foreign_rows={**stored.foreign_rows, **{other.uris[0]: other.settings for other in others}})


def _combined(rows: Iterable[Sighting]) -> Facts:
    """Combine the rows that list one printer: the first source by name wins, and tags add up."""
    settings: Facts = {}
    for row in sorted(rows, key=lambda row: row.ref):
        if row.settings:
            tags = overlaid(settings, row.settings).get("tags")
            settings = {**row.settings, **settings, **({"tags": tags} if tags else {})}
    return settings
