"""Offers a CUPS server as a source."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, SourceType

if TYPE_CHECKING:
    from bridge.adapters.cups.settings import CupsSection
    from bridge.contracts.adapter import SightingSource, SourceContext


class CupsSourceType(SourceType["CupsSection"]):
    def section_type(self) -> type[CupsSection]:
        from bridge.adapters.cups.settings import CupsSection

        return CupsSection

    def open(self, section: CupsSection, context: SourceContext) -> SightingSource:
        from bridge.adapters.cups.source import open_source

        return open_source(section, context)


DESCRIPTOR = Descriptor(sources=(CupsSourceType(),))
