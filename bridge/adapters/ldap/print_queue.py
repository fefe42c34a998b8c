"""Builds a printer's printQueue object for Active Directory (MS-ADSC 2.226, MS-RPRN 2.3)."""

from hashlib import sha256

from bridge.adapters.ldap.advert import LdapAdvert, advert_of
from bridge.adapters.ldap.entry import OBJECT_CLASS, DesiredEntry, distinct, has_source
from bridge.adapters.ldap.ownership import KEYWORDS, Mark, OwnerAttribute
from bridge.adapters.ldap.settings import QUEUE_VERSION, ActiveDirectorySection
from bridge.contracts.adapter import RenderContext
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer
from bridge.record.text import cut_text
from bridge.record.uri import address_of, parse_uri

# Windows allows 64 UTF-16 units, and no text has more of those than octets. The printer's name is cut to fit.
MAX_CN_OCTETS = 64
STAMP_DIGITS = 8  # enough, since two CNs are the same only if the names in them are too

_CN = "cn"
_COMPUTED = (_CN, "uNCName", "serverName", "shortServerName", "versionNumber")
_RESERVED = frozenset(name.lower() for name in (OBJECT_CLASS, KEYWORDS.attribute, *_COMPUTED))


class PrintQueueSchema:
    """Builds printQueue objects. Every domain has the same class, so the server's schema is not asked."""

    def __init__(self, publisher: RenderContext, section: ActiveDirectorySection | None) -> None:
        """Find the attributes that the table fills. Raises `ConfigError` if it has none for the name or the URI."""
        self._table, self._owner = publisher.table, publisher.owner
        self._print_server = section.print_server if section else None
        self._version = section.version_number if section else QUEUE_VERSION
        mapped = (target.name for target in self._table.targets("ad") if has_source(self._table, target))
        self._mapped = distinct(name for name in mapped if name.lower() not in _RESERVED)

        self.classes: tuple[str, ...] = ("printQueue",)
        self.attributes = (*_COMPUTED, *self._mapped)
        self.mark_places: tuple[OwnerAttribute, ...] = (KEYWORDS,)
        self.uri_attribute, self.name_attribute = self._table.name_in("ad", "uri"), self._table.name_in("ad", "name")

    def draft(self, printer: Printer) -> DesiredEntry:
        assert printer.uuid is not None and printer.uri is not None
        rendered = self._table.render(printer, "ad")
        notes = list(rendered.notes)
        if self._print_server:
            server, unc_name = self._print_server, _unc_name(self._print_server, printer.name)
        else:
            # \\HOST\NAME would promise a share that the printer does not have.
            server, unc_name = parse_uri(printer.uri).host, printer.uri
            notes.append("uNCName is the printer's URI, since no print-server is named: add the printer by that URI")

        stamp = f" ({self.stamp(printer.uuid)})"
        cn = cut_text(printer.name, MAX_CN_OCTETS - len(stamp)) + stamp
        short_server = server if address_of(server) else server.partition(".")[0]
        computed = (cn.strip(), unc_name, server, short_server, str(self._version))
        values = {OBJECT_CLASS: self.classes} | {
            name: (value,) for name, value in zip(_COMPUTED, computed, strict=True)
        }
        for field in rendered.fields:
            if field.name not in self._mapped:
                notes.append(f"{field.name} is not taken from [{field.row}], since the bridge fills it otherwise")
            elif kept := distinct(field.values):
                values[field.name] = kept
        for needed in (self.uri_attribute, self.name_attribute):
            if needed not in values:
                raise NotPublishable(f"the mapping table leaves it no {needed}; raise the limit of that attribute")
        if self._owner:
            values[KEYWORDS.attribute] = (KEYWORDS.write(Mark(self._owner, printer.uuid)),)
        return DesiredEntry(printer.uuid, _CN, values, tuple(notes))

    def stamp(self, uuid: str) -> str:
        """Return a short digest of the UUID. A part of it would not do: one maker's may differ at either end only."""
        return sha256(uuid.encode()).hexdigest()[:STAMP_DIGITS]


def build_advert(
    printer: Printer, publisher: RenderContext, section: ActiveDirectorySection | None = None
) -> LdapAdvert:
    """Make the object that a sync would add to that directory, or to a default one. Raises `NotPublishable`."""
    base = section.base if section else "OU=Printers,DC=example,DC=org"
    return advert_of(PrintQueueSchema(publisher, section).draft(printer), base)


def _unc_name(server: str, name: str) -> str:
    if "\\" in name or "," in name:  # MS-RPRN 2.2.4.14
        raise NotPublishable(
            f"no queue on {server} can have its name, since Windows allows no comma or backslash there; "
            "set the printer's name to that of its queue"
        )
    return f"\\\\{server}\\{name}"
