"""Offers a scan of networks as a source."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, SourceType

if TYPE_CHECKING:
    from bridge.adapters.scan.settings import ScanSection
    from bridge.contracts.adapter import SightingSource, SourceContext


class ScanSourceType(SourceType["ScanSection"]):
    def section_type(self) -> type[ScanSection]:
        from bridge.adapters.scan.settings import ScanSection

        return ScanSection

    def open(self, section: ScanSection, context: SourceContext) -> SightingSource:
        from bridge.adapters.scan.source import open_source

        return open_source(section, context)


DESCRIPTOR = Descriptor(sources=(ScanSourceType(),))
