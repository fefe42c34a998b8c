"""Lists in files, and what the source makes of them."""

import os
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook

from bridge.inventory.settings import FileSection
from bridge.inventory.source import open_source


def save(path, content):
    """As if long ago, so that the source does not wait for the write to finish."""
    draft = path.with_name("draft")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    os.utime(draft, (0, 0))
    draft.replace(path)


def source_of(path, **keys):
    return open_source(FileSection(type="file", path=path, **keys), None)


def settings(reading):
    return {each.key: each.settings for each in reading.sightings}


def workbook(change=None, **sheets):
    book, out = Workbook(), BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(out)
    return out.getvalue()


def repacked(raw, change=lambda content: content, more=()):
    out = BytesIO()
    with ZipFile(BytesIO(raw)) as old, ZipFile(out, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
        for name, content in more:
            new.writestr(name, content)
    return out.getvalue()
