"""Offers LDAP and Active Directory, each as a directory and as a source."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.contracts.descriptor import Descriptor, DirectoryType, SourceType

if TYPE_CHECKING:
    from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection, LdapSourceSection
    from bridge.contracts.adapter import Advert, Directory, RenderContext, SightingSource, SourceContext
    from bridge.record.printer import Printer


class LdapDirectoryType(DirectoryType["LdapSection"]):
    form = "ldif"
    title = "LDAP"
    accepted = "takes the login, and has the schema"
    place_key = "base"

    def section_type(self) -> type[LdapSection]:
        from bridge.adapters.ldap.settings import LdapSection

        return LdapSection

    def open(self, section: LdapSection, context: RenderContext) -> Directory:
        from bridge.adapters.ldap.directory import open_directory

        return open_directory(section, context)

    def render(self, section: LdapSection | None, printer: Printer, context: RenderContext) -> Advert:
        from bridge.adapters.ldap.advert import build_advert

        return build_advert(printer, context, section.base) if section else build_advert(printer, context)

    def preview(self, section: LdapSection, printer: Printer, context: RenderContext) -> object:
        """Return all mapped values, since the LDIF lacks those for which only the server's schema has a place."""
        return printer.uuid, context.table.render(printer, "ldap").fields

    def check_write(self, section: LdapSection) -> bool:
        from bridge.adapters.ldap.write_check import try_adding_service

        return try_adding_service(section)


class ActiveDirectoryType(DirectoryType["ActiveDirectorySection"]):
    form = "ad"
    title = "Active Directory"
    place_key = "base"

    def section_type(self) -> type[ActiveDirectorySection]:
        from bridge.adapters.ldap.settings import ActiveDirectorySection

        return ActiveDirectorySection

    def open(self, section: ActiveDirectorySection, context: RenderContext) -> Directory:
        from bridge.adapters.ldap.active_directory import open_directory

        return open_directory(section, context)

    def render(self, section: ActiveDirectorySection | None, printer: Printer, context: RenderContext) -> Advert:
        from bridge.adapters.ldap.print_queue import build_advert

        return build_advert(printer, context, section)

    def check_write(self, section: ActiveDirectorySection) -> bool:
        from bridge.adapters.ldap.write_check import try_adding_queue

        return try_adding_queue(section)


class LdapSourceType(SourceType["LdapSourceSection"]):
    def section_type(self) -> type[LdapSourceSection]:
        from bridge.adapters.ldap.settings import LdapSourceSection

        return LdapSourceSection

    def open(self, section: LdapSourceSection, context: SourceContext) -> SightingSource:
        from bridge.adapters.ldap.source import open_source

        return open_source(section, context)


DESCRIPTOR = Descriptor(directories=(LdapDirectoryType(), ActiveDirectoryType()), sources=(LdapSourceType(),))
