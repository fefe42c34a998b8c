"""Chooses the settings that a printer gets from the administrator's rows.

A row's settings go to whatever answers at its URI, so that a replacement takes them over. But addresses also change
hands among known printers, and then neither of them may end up with the other's name or tags.
"""

from collections.abc import Iterable
from dataclasses import replace

from bridge.record.printer import Facts
from bridge.record.sighting import Sighting
from bridge.record.stored import StoredPrinter


def overlaid(under: Facts, over: Facts) -> Facts:
    """Put one set of settings over another: values are replaced, and tags add up."""
    tags = tuple(dict.fromkeys((*under.get("tags", ()), *over.get("tags", ()))))
    return {**under, **over, **({"tags": tags} if tags else {})}


def own_rows(dossier: StoredPrinter) -> list[Sighting]:
    """Return the rows that list a printer, without those that were written for another one."""
    rows = [sighting for sighting in dossier.sightings if sighting.listed]
    if not dossier.foreign_rows:
        return rows
    if dossier.pending:
        return [row for row in rows if row.uris[0] not in dossier.foreign_rows]
    own = [row for row in rows if dossier.foreign_rows.get(row.uris[0]) != row.settings]  # an edit makes it its own
    return own if own or dossier.row_settings is not None else rows


def listed_settings(dossier: StoredPrinter) -> Facts:
    """Return the settings that the administrator's rows give a printer."""
    rows = own_rows(dossier)
    if not rows:
        earlier = dossier.row_settings or {}
        if any(sighting.listed for sighting in dossier.sightings):
            return earlier
        return {"tags": earlier["tags"]} if "tags" in earlier else {}  # its name has gone with its row
    present = [row for row in rows if row.uris[0] not in dossier.rows_left_behind]
    if len(present) in (0, len(rows)):
        return _combined(rows)
    # That it has moved from one row to another is a guess, on which no printer is shown to another audience.
    return overlaid({name: value for name, value in _combined(rows).items() if name != "tags"}, _combined(present))


def row_notes(dossier: StoredPrinter) -> list[str]:
    """Say why a printer's settings are not simply those of the row at its address, if they are not."""
    own, command = own_rows(dossier), f"printer-bridge approve {dossier.id}"
    present = (row for row in dossier.sightings if row.listed and row.uris[0] not in dossier.rows_left_behind)
    if foreign := next((row for row in present if row not in own), None):
        return [
            f"it has come to {foreign.uris[0]}, which {foreign.source} lists for another printer, and does not get "
            f"that row's settings; correct the list or, if it replaces that printer, run: {command}"
        ]
    if not own and "tags" in (dossier.row_settings or {}):
        return [
            "its row now leads to another device, and it keeps the tags that the row gave it; "
            f"list it at its new address or, to drop them, run: {command}"
        ]
    return []


def confirming_rows(dossier: StoredPrinter) -> StoredPrinter:
    """Record that a printer has answered with the rows that it has now, which makes their settings its own."""
    rows = own_rows(dossier)
    if dossier.foreign_rows:
        foreign = {row.uris[0] for row in dossier.sightings if row.listed and row not in rows}
        dossier = replace(dossier, foreign_rows={uri: dossier.foreign_rows[uri] for uri in foreign})
    if not rows or (settings := listed_settings(dossier)) == dossier.row_settings:
        return dossier
    return replace(dossier, row_settings=settings)


def taking_row(dossier: StoredPrinter, row: Sighting, holder: StoredPrinter) -> StoredPrinter:
    """Prepare a known printer for a row that has led to `holder` until now."""
    own = dossier.row_settings
    if own is not None and row.settings == own:
        return dossier
    is_unedited = holder.row_settings is None or overlaid(holder.row_settings, row.settings) == holder.row_settings
    was_foreign = holder.foreign_rows.get(row.uris[0]) == row.settings
    if dossier.pending or (own is not None and (is_unedited or was_foreign)):
        return replace(dossier, foreign_rows={**dossier.foreign_rows, row.uris[0]: row.settings})
    return dossier


def losing_row(dossier: StoredPrinter, row: Sighting) -> StoredPrinter:
    """Prepare a printer for the loss of a row to another device, so that it keeps the tags which that row gave it."""
    if dossier.row_settings is None:
        dossier = confirming_rows(dossier)
    others = [other for other in own_rows(dossier) if other.ref != row.ref]
    given = set(row.settings.get("tags", ())) & set((dossier.row_settings or {}).get("tags", ()))
    if given <= set(_combined(others).get("tags", ())):
        return dossier
    return replace(
        dossier, foreign_rows={**dossier.foreign_rows, **{other.uris[0]: other.settings for other in others}}
    )


def _combined(rows: Iterable[Sighting]) -> Facts:
    """Combine the rows that list one printer: the first source by name wins, and tags add up."""
    settings: Facts = {}
    for row in sorted(rows, key=lambda row: row.ref):
        if row.settings:
            tags = overlaid(settings, row.settings).get("tags")
            settings = {**row.settings, **settings, **({"tags": tags} if tags else {})}
    return settings
