"""Offers a list in a file as a source."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, SourceType

if TYPE_CHECKING:
    from bridge.contracts.adapter import SightingSource, SourceContext
    from bridge.inventory.settings import FileSection


class FileSourceType(SourceType["FileSection"]):
    def section_type(self) -> type[FileSection]:
        from bridge.inventory.settings import FileSection

        return FileSection

    def open(self, section: FileSection, context: SourceContext) -> SightingSource:
        from bridge.inventory.source import open_source

        return open_source(section, context)


DESCRIPTOR = Descriptor(sources=(FileSourceType(),))
