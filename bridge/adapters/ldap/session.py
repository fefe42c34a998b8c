"""Finds the bridge's entries on an LDAP server, and turns the changes of a plan into writes."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bridge.adapters.ldap.connection import AlreadyExists, LdapConnection, Refused, ServerEntry
from bridge.adapters.ldap.entry import OBJECT_CLASS, EntrySchema, rdn
from bridge.adapters.ldap.ownership import Mark, OwnerAttribute
from bridge.contracts.adapter import Change, Entry, Interrupted, Owner
from bridge.contracts.ownership import AdoptedEntry, OwnedEntries, Ownership
from bridge.record.errors import BridgeError
from bridge.record.printer import Printer
from bridge.record.text import clean_name

# Stands among an entry's values for the attribute of its RDN, so that an entry under the wrong name differs.
_NAMED_BY = "dn"


@dataclass(frozen=True, slots=True)
class _SiteEntry:
    """Holds an entry of our site, with its DN and its owner."""

    dn: str
    owner: Owner
    entry: Entry


class LdapSession:
    """Reads and writes the entries under one base during one sync.

    An entry's key is its printer's published UUID. `apply` takes the changes to what the last read returned.
    """

    def __init__(self, connection: LdapConnection, shape: EntrySchema, owner: Owner, base: str) -> None:
        self._connection = connection
        self._schema = shape
        self._owner = owner
        self._ownership = Ownership(owner)
        self._base = base
        self._stored: dict[str, _SiteEntry] = {}  # by key
        self._not_adopted: list[_SiteEntry] = []

    def entry(self, printer: Printer) -> Entry:
        desired = self._schema.draft(printer)
        values = {name: frozenset(texts) for name, texts in desired.values.items()}
        return Entry(
            desired.uuid, printer.name, values | {_NAMED_BY: frozenset([desired.named_by.lower()])}, desired.notes
        )

    def read(self, adopt: bool) -> list[Entry]:
        return list(self.read_owned(Ownership.of_site(self._owner, adopt)).entries)

    def read_owned(self, ownership: Ownership) -> OwnedEntries:
        schema, self._ownership = self._schema, ownership
        of_our_site = "".join(place.site_filter(site) for place in schema.mark_places for site in ownership.sites)
        answers = self._connection.children(
            f"(&({OBJECT_CLASS}={schema.classes[0]})(|{of_our_site}))",
            [OBJECT_CLASS, *schema.attributes, *(place.attribute for place in schema.mark_places)],
        )
        marked = [(mark, found) for found in answers if (mark := self._mark(found))]
        # Of several entries for one printer, ours under its proper name comes first. The rest get keys that no
        # printer has, so the plan deletes them.
        marked.sort(key=lambda pair: self._precedence(*pair))
        self._stored, self._not_adopted = {}, []
        for mark, found in marked:
            key = found.dn if mark.uuid in self._stored else mark.uuid
            stored = _SiteEntry(found.dn, mark.owner, self._as_entry(key, found))
            if ownership.includes(mark.owner):
                self._stored[key] = stored
            else:
                self._not_adopted.append(stored)
        ours = self._stored.values()
        return OwnedEntries(
            [stored.entry for stored in ours],
            [AdoptedEntry(old.entry, old.owner, (self._uri(old.entry),)) for old in ours if old.owner != self._owner],
            Counter(stored.owner for stored in self._not_adopted),
        )

    def apply(self, changes: Sequence[Change], check: Callable[[], None] = lambda: None) -> Mapping[str, str]:
        predecessors = self._predecessors(changes)
        taken_over = {stored.entry.key for stored in predecessors.values()}
        adoptable = {
            identifier: stored
            for stored in self._not_adopted
            for identifier in (stored.entry.key, self._uri(stored.entry))
        }
        causes: dict[str, str] = {}
        made: list[Change] = []
        for change in changes:
            old, new = change.old, change.new
            try:
                check()
                if new is None:
                    if old and old.key not in taken_over:
                        self._connection.delete(self._stored[old.key].dn)
                elif stored := self._stored[old.key] if old else predecessors.get(new.key):
                    self._update(stored, new)
                else:
                    self._add(new, adoptable.get(new.key) or adoptable.get(self._uri(new)))
            except Refused as refusal:
                causes[change.entry.key] = str(refusal)
            except BridgeError as error:
                raise Interrupted(error, made) from None
            else:
                made.append(change)
        return causes

    def _precedence(self, mark: Mark, found: ServerEntry) -> tuple[bool, bool, str]:
        return mark.owner != self._owner, self._schema.stamp(mark.uuid) not in found.dn, found.dn

    def _mark(self, found: ServerEntry) -> Mark | None:
        """Return our site's mark from the best attribute that has a value; of several, one with our token."""
        for place in self._schema.mark_places:
            if found.get(place.attribute):
                marks = self._site_marks(place, found).values()
                return min(marks, key=lambda mark: self._precedence(mark, found), default=None)
        return None

    def _site_marks(self, place: OwnerAttribute, found: ServerEntry) -> dict[str, Mark]:
        marks = {value: place.read(value) for value in sorted(found.get(place.attribute))}
        return {value: mark for value, mark in marks.items() if mark and self._ownership.could_adopt(mark.owner)}

    def _as_entry(self, key: str, found: ServerEntry) -> Entry:
        """Return the attributes that we keep. Whatever else the entry has is somebody else's, and no difference."""
        schema = self._schema
        values = {name: frozenset(texts) for name in schema.attributes if (texts := found.get(name))}
        for place in schema.mark_places:  # a mark in the lesser place shows too, so that it is cleared away
            if marks := self._site_marks(place, found):
                values[place.attribute] = frozenset(marks)
        present = {name.lower() for name in found.get(OBJECT_CLASS)}
        values[OBJECT_CLASS] = frozenset(name for name in schema.classes if name.lower() in present)
        values[_NAMED_BY] = frozenset([found.dn.partition("=")[0].lower()])
        return Entry(key, clean_name(min(found.get(schema.name_attribute), default=found.dn)), values)

    def _uri(self, entry: Entry) -> str:
        return min(entry.values.get(self._schema.uri_attribute, ()), default="")

    def _predecessors(self, changes: Sequence[Change]) -> dict[str, _SiteEntry]:
        """Pair the key of each addition with the adopted entry that has its URI and belongs to no other printer.

        A printer with no UUID of its own has a new one after a lost store. Its old entry is rewritten, since the
        deletion of that may be held.
        """
        in_use = {change.old.key for change in changes if change.old and change.new}
        unused = {
            self._uri(stored.entry): stored
            for key, stored in self._stored.items()
            if stored.owner != self._owner and key not in in_use
        }
        additions = (change.new for change in changes if change.new and not change.old)
        return {new.key: stored for new in additions if (stored := unused.pop(self._uri(new), None))}

    def _add(self, new: Entry, existing: _SiteEntry | None) -> None:
        if existing:
            raise Refused(
                f"it already has the entry {clean_name(existing.dn)}, kept by {existing.owner.mark}; if that was this "
                "bridge before its state was lost or its site renamed, run `sync --adopt`, else leave the printer out "
                "with a filter"
            )
        dn = f"{_rdn(new)},{self._base}"
        try:
            self._connection.add(dn, {name: sorted(texts) for name, texts in new.values.items() if name != _NAMED_BY})
        except Refused as refusal:
            if isinstance(refusal, AlreadyExists) and (site := self._other_site_at(dn)):
                raise Refused(
                    f"the site {site} keeps its entry, {dn}; if that is this site's earlier name, run "
                    f"`sync --adopt-site {site}`, else leave the printer out with a filter"
                ) from None
            raise Refused(f"cannot add {dn}: {refusal}") from None

    def _other_site_at(self, dn: str) -> str | None:
        places = self._schema.mark_places
        found = self._connection.entry(dn, *(place.attribute for place in places))
        marks = (place.read(value) for place in places for value in found.get(place.attribute))
        return next((mark.owner.site for mark in marks if mark and mark.owner.site != self._owner.site), None)

    def _update(self, stored: _SiteEntry, new: Entry) -> None:
        """Write what differs. The entry has a mark after each step, so the next sync can finish what this one began."""
        old = stored.entry
        differing = {
            name: sorted(new.values.get(name, ()))
            for name in sorted({*old.values, *new.values} - {_NAMED_BY})
            if old.values.get(name) != new.values.get(name)
        }
        # The value in the RDN cannot be modified (RFC 4511 4.6): it changes with the name, or after it.
        naming = {name: differing.pop(name) for name in list(differing) if name.lower() in old.values[_NAMED_BY]}
        # Where others have values beside ours, ours go and come one by one.
        shared = [OBJECT_CLASS, *(place.attribute for place in self._schema.mark_places if place.shared)]
        self._connection.modify(
            stored.dn,
            replace={name: values for name, values in differing.items() if name not in shared},
            remove={name: sorted(old.values[name] - new.values[name]) for name in shared},
            extend={name: sorted(new.values[name] - old.values[name]) for name in shared},
        )
        if old.values[_NAMED_BY] != new.values[_NAMED_BY]:
            self._connection.rename(stored.dn, _rdn(new), drop_old_value=False)
            self._connection.modify(f"{_rdn(new)},{self._base}", naming, remove={}, extend={})
        elif naming:
            self._connection.rename(stored.dn, _rdn(new), drop_old_value=True)


def _rdn(entry: Entry) -> str:
    return next(rdn(name, texts) for name, texts in entry.values.items() if name.lower() in entry.values[_NAMED_BY])
