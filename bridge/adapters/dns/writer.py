"""Sends the updates of one sync, and says why a printer's could not be made."""

from collections.abc import Callable, Iterable, Sequence

import dns.exception
import dns.rcode
from dns.name import Name
from dns.rcode import Rcode

from bridge.adapters.dns.connection import DnsConnection
from bridge.adapters.dns.ownership import OwnerRecord
from bridge.adapters.dns.reader import OwnedRecords
from bridge.adapters.dns.records import MAX_SET_OCTETS, RRsetKey
from bridge.adapters.dns.settings import BIND_RECORDS_PER_SET
from bridge.adapters.dns.updates import RecordChange, SetEdit, UpdateBuilder, in_order
from bridge.contracts.adapter import Owner

MOVES_PER_UPDATE = 16  # each has 1 to 4 KB, and a message holds 64
MAX_REFUSALS_IN_A_ROW = 5  # after which the fault is taken to be the server's, and the rest wait for the next sync

_SUBDIVIDE = "give each building a subdomain, with a [[directory]] and a filter of its own"
_PREREQUISITE_FAILED = (Rcode.YXDOMAIN, Rcode.YXRRSET, Rcode.NXRRSET)
_REMEDIES = {
    Rcode.REFUSED: "let the key write everything under the domain (update-policy in BIND), check that the server is "
    "the primary and the zone not frozen, and see its log",
    Rcode.SERVFAIL: "see its log; BIND must be able to write a journal beside the zone's file, and "
    "max-records-per-type must allow a record for each printer",
}
_OTHER_REMEDY = "set server to the zone's primary, or use `export --format zone` if that takes no updates"


class ZoneWriter:
    """Sends printers' moves in batches, and one at a time where a batch fails.

    A printer's move is made whole or not at all, since it is never spread over updates.
    """

    def __init__(
        self,
        connection: DnsConnection,
        apex: Name,
        builder: UpdateBuilder,
        owned: OwnedRecords,
        owner: Owner,
        check: Callable[[], None],
    ) -> None:
        self._check = check
        self._connection = connection
        self._apex = apex
        self._builder = builder
        self._owner = owner
        self._others = owned.others
        self._adoptable = {other.uuid: other for other in owned.adoptable}
        self._adoptable_marks = {other.owner for other in owned.adoptable}
        self.made: dict[str, RecordChange] = {}  # by key; of a printer that is deleted and added again, the later move
        self._labels = {records.label.lower() for records in owned.printers.values() if records.service_types}
        self._most_records: int | None = None  # in one set, once the server has shown that it has a limit
        self._refusals: list[str] = []  # since the last update that was made

    def write(self, moves: Iterable[RecordChange]) -> dict[str, str]:
        """Make the moves, and return the cause for each key whose move was not made."""
        ordered = in_order(moves)
        causes: dict[str, str] = {}
        for start in range(0, len(ordered), MOVES_PER_UPDATE):
            batch = ordered[start : start + MOVES_PER_UPDATE]
            if len(batch) == 1 or self._attempt(batch):
                causes |= {move.key: cause for move in batch if (cause := self._attempt([move]))}
        return causes

    def _attempt(self, moves: Sequence[RecordChange]) -> str | None:
        """Make the moves in one update, or return why not. What is bound to be refused is not sent."""
        if cause := self._name_taken(moves):
            return cause
        edits = self._builder.edits(moves)
        if cause := self._no_room(edits):
            return cause
        if len(self._refusals) >= MAX_REFUSALS_IN_A_ROW:
            return self._refusals[-1]
        message = self._builder.message(self._apex, moves, edits)
        if message.update:  # else all that was amiss was a pointer, which an earlier update has put back
            self._check()
            try:
                code = self._connection.update(message)
            except dns.exception.TooBig:
                return "its update exceeds the 64 KB of a DNS message; delete what others have added to its records"
            if code != Rcode.NOERROR:
                return self._refused(code, edits) if len(moves) == 1 else dns.rcode.to_text(code)
            self._refusals.clear()
        self._builder.record_applied(edits)
        self.made |= {move.key: move for move in moves}
        self._labels -= _freed_labels(moves)
        self._labels |= {move.new.label.lower() for move in moves if move.new}
        return None

    def _name_taken(self, moves: Sequence[RecordChange]) -> str | None:
        """Return why a move cannot have its new label, if one cannot."""
        freed, given = _freed_labels(moves), set()
        for move in moves:
            if move.new is None:
                continue
            label = move.new.label.lower()
            if move.old is None and move.key in self._adoptable:
                return self._kept_by(self._adoptable[move.key])
            if label in self._others:
                return self._kept_by(self._others[label])
            if label in given or (label in self._labels and label not in freed):
                return "another entry of ours still has its name; it follows once that is renamed or deleted"
            given.add(label)
        return None

    def _kept_by(self, other: OwnerRecord | None) -> str:
        if other is None:
            return "somebody else has a service of this name there; set another name, or delete that service"
        if other.owner.site != self._owner.site and other.owner not in self._adoptable_marks:
            return (
                f"the bridge {other.owner.mark} has this name there; set another name, or leave it out with a filter; "
                f"if {other.owner.site} is this site's earlier name, run `sync --adopt-site {other.owner.site}`"
            )
        return (
            f"it or its name is there already, kept by {other.owner.mark}; if that was this bridge before its state "
            "was lost or its site renamed, run `sync --adopt`, else leave the printer out with a filter"
        )

    def _no_room(self, edits: dict[RRsetKey, SetEdit]) -> str | None:
        """Return why a shared set cannot take its additions, if one cannot."""
        for place, edit in edits.items():
            known, most = self._builder[place], self._most_records
            if edit.more_octets > 0 and known.octets + edit.more_octets > MAX_SET_OCTETS:
                return (
                    f"the list at {place.name} is full: with one more it would exceed the 64 KB that DNS allows; "
                    f"shorten the printers' names, or {_SUBDIVIDE}"
                )
            if edit.more_records > 0 and most is not None and len(known.rdatas) + edit.more_records > most:
                return (
                    f"the server takes no more than {most} records at {place.name}; raise max-records-per-type in "
                    f"BIND (its default is {BIND_RECORDS_PER_SET}), on secondaries and resolvers too, or {_SUBDIVIDE}"
                )
        return None

    def _refused(self, code: Rcode, edits: dict[RRsetKey, SetEdit]) -> str:
        """Explain a refused update, and remember any limit of the server that it shows."""
        if code in _PREREQUISITE_FAILED:
            return (
                "somebody else has records at its name or its host name, or has just changed them; "
                "if this lasts, set another name, or delete those records"
            )
        # BIND gives no reason, but a failure to add to so long a list has one likely cause.
        longest = max((len(self._builder[at].rdatas) for at, edit in edits.items() if edit.more_records > 0), default=0)
        if code == Rcode.SERVFAIL and longest >= BIND_RECORDS_PER_SET:
            self._most_records = longest
        cause = self._no_room(edits) or (
            f"the server answers {dns.rcode.to_text(code)} to an update; {_REMEDIES.get(code, _OTHER_REMEDY)}"
        )
        self._refusals.append(cause)
        return cause


def _freed_labels(moves: Sequence[RecordChange]) -> set[bytes]:
    return {move.old.label.lower() for move in moves if move.old and move.old.service_types}
