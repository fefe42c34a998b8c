"""Builds a printer's RFC 7612 entry, fitted to what one server's schema allows."""

from collections.abc import Sequence

from bridge.adapters.ldap.entry import OBJECT_CLASS, DesiredEntry, distinct, has_source
from bridge.adapters.ldap.ownership import MARK_PLACES, Mark
from bridge.adapters.ldap.subschema import Subschema
from bridge.contracts.adapter import RenderContext
from bridge.record.errors import BridgeError, NotPublishable
from bridge.record.printer import Printer

STRUCTURAL_CLASS = "printerService"
AUXILIARY_CLASSES = ("printerIPP", "printerBridgeEntry")  # each is used if the server has it

_LOAD_SCHEMA = "load the output of `printer-bridge schema` (--format ldif for cn=config, 389-ds for that server)"


class PrinterServiceSchema:
    """Builds printerService entries, with attribute and class names spelled as the server spells them."""

    def __init__(self, schema: Subschema, publisher: RenderContext, extra_classes: Sequence[str] = ()) -> None:
        """Match the table's attributes to the server's. Raises `BridgeError` if the schema cannot hold a printer."""
        self._table, self._owner = publisher.table, publisher.owner
        if STRUCTURAL_CLASS.lower() not in schema.classes:
            raise BridgeError(f"the server has no printer schema; {_LOAD_SCHEMA}")
        if unknown := [name for name in extra_classes if name.lower() not in schema.classes]:
            raise BridgeError(f"the server has no class {unknown[0]}; load its schema, or correct extra-classes")
        wanted = (name.lower() for name in (STRUCTURAL_CLASS, *AUXILIARY_CLASSES, *extra_classes))
        classes = {schema.classes[name].name: schema.classes[name] for name in wanted if name in schema.classes}
        allowed = {name for object_class in classes.values() for name in object_class.allows} - {OBJECT_CLASS}
        usable = {name: kind for name, kind in schema.attributes.items() if kind.name in allowed}

        self.classes = tuple(classes)
        self.mark_places = tuple(place for place in MARK_PLACES if place.attribute in usable)
        if not self.mark_places:
            raise BridgeError(f"the server's printer schema is incomplete; {_LOAD_SCHEMA}")
        self._types = {  # by the table's names
            target.name: kind
            for target in self._table.targets("ldap")
            if has_source(self._table, target)
            and (kind := usable.get(target.name.lower()))
            and kind.name.lower() != self.mark_places[0].attribute
        }
        self._limits = {name: kind.bound for name, kind in self._types.items() if kind.bound}
        self.attributes = tuple(dict.fromkeys(kind.name for kind in self._types.values()))
        self.uri_attribute, self.name_attribute = self._required_attribute("uri"), self._required_attribute("name")
        self._uuid_type = self._types.get(self._table.name_in("ldap", "uuid"))

    def draft(self, printer: Printer) -> DesiredEntry:
        rendered = self._table.render(printer, "ldap", self._limits)
        values = {OBJECT_CLASS: self.classes}
        notes = list(rendered.notes)
        for field in rendered.fields:
            if (kind := self._types.get(field.name)) and (kept := distinct(field.values)):
                if kind.single and len(kept) > 1:
                    notes.append(f"{field.name} takes one value, so it has the first of {len(kept)}")
                values.setdefault(kind.name, kept[:1] if kind.single else kept)
        if left_out := [field.name for field in rendered.fields if field.name not in self._types]:
            notes.append(f"left out, since the entry's classes have no place for them: {', '.join(left_out)}")
        if self.uri_attribute not in values:
            raise NotPublishable(f"its URI does not fit in {self.uri_attribute}, and a URI is never shortened")

        assert printer.uuid is not None
        place = self.mark_places[0]
        if self._owner:
            values[place.attribute] = (place.write(Mark(self._owner, printer.uuid)),)
        # RFC 3712 has no UUID. Of what it has, only the mark lasts through a new name and a new address.
        named_by = self._uuid_type.name if self._uuid_type and self._uuid_type.name in values else place.attribute
        if named_by not in values:
            raise NotPublishable("the mapping table leaves it no UUID, which its entry is named by")
        return DesiredEntry(printer.uuid, named_by, values, tuple(notes))

    def stamp(self, uuid: str) -> str:
        return uuid

    def _required_attribute(self, row: str) -> str:
        name = self._table.name_in("ldap", row)
        if name not in self._types:
            raise BridgeError(
                f"the printer classes do not allow {name}; correct [{row}] in the table, or {_LOAD_SCHEMA}"
            )
        return self._types[name].name
