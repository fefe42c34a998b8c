"""The planner that every directory shares: what is there and what is wanted in, the changes out."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from bridge.sync.contracts import Change, Entry

MAX_DELETED_PERCENT = 30
FEWEST_FOR_PERCENT = 10  # in a smaller directory, only deleting everything is suspect


@dataclass(frozen=True, slots=True)
class Plan:
    changes: tuple[Change, ...]  # deletions first, since they free names
    held: tuple[Entry, ...]  # deletions that wait for the administrator
    owned: int  # how many entries were there

    def counts(self) -> dict[str, int]:
        added = sum(change.old is None for change in self.changes)
        deleted = sum(change.new is None for change in self.changes)
        return {
            "added": added,
            "changed": len(self.changes) - added - deleted,
            "deleted": deleted,
            "held": len(self.held),
            "unchanged": self.owned - len(self.held) - len(self.changes) + added,
        }

    def summary(self) -> str:
        return ", ".join(f"{count} {word}" for word, count in self.counts().items() if count) or "no entries"

    def lines(self) -> Iterator[str]:
        for change in self.changes:
            if change.old and change.new:
                yield f"change {change.new.label}: {', '.join(differences(change.old, change.new))}"
            elif change.old:
                yield f"delete {change.old.label}"
            elif change.new:
                yield f"add    {change.new.label}"
        for entry in self.held:
            yield f"hold   {entry.label}"


def make_plan(
    present: Iterable[Entry], wanted: Iterable[Entry], held: Collection[str] = (), confirmed: Collection[str] = ()
) -> Plan:
    """`held` are the keys whose deletion an earlier plan held, and `confirmed` those that may go whatever the count.

    A deletion stays held even though the additions that went ahead have made it a smaller share.
    """
    there = {entry.key: entry for entry in present}
    owned = len(there)
    updates = [Change(old, entry) for entry in wanted if (old := there.pop(entry.key, None)) != entry]
    unconfirmed = there.keys() - confirmed
    waiting = unconfirmed if _too_many(len(unconfirmed), owned) else unconfirmed & set(held)
    deletions = [Change(entry, None) for key, entry in there.items() if key not in waiting]
    return Plan((*deletions, *updates), tuple(entry for key, entry in there.items() if key in waiting), owned)


def differences(old: Entry, new: Entry) -> list[str]:
    return sorted(
        name for name in old.values.keys() | new.values.keys() if old.values.get(name) != new.values.get(name)
    )


def _too_many(deleted: int, owned: int) -> bool:
    return deleted == owned > 1 or (owned >= FEWEST_FOR_PERCENT and deleted * 100 > owned * MAX_DELETED_PERCENT)
