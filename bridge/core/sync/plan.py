"""Plans the changes to any directory by comparing the entries that are there with those that are wanted."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from bridge.contracts.adapter import Change, Entry

# Deletions are held if they would remove more than this share of a directory that has 10 or more entries.
MAX_DELETED_PERCENT = 30
FEWEST_FOR_PERCENT = 10  # in a smaller directory, only deleting everything is suspect


@dataclass(frozen=True, slots=True)
class Plan:
    """Holds the changes to a directory: those to be made or, after `with_refusals`, those that were made."""

    changes: tuple[Change, ...]  # deletions first, since they free names
    held: tuple[Entry, ...]  # deletions that wait for the administrator
    owned: int  # how many entries were there, apart from the kept ones
    refused: tuple[Change, ...] = ()
    kept: tuple[Entry, ...] = ()  # adopted entries that are left as they are, since their printers may be asleep

    def with_refusals(self, keys: Collection[str]) -> "Plan":
        """Return the outcome of this plan, given the keys whose changes the server refused."""
        made = tuple(change for change in self.changes if change.entry.key not in keys)
        return replace(self, changes=made, refused=tuple(change for change in self.changes if change.entry.key in keys))

    def counts(self) -> dict[str, int]:
        touched = sum(change.old is not None for change in (*self.changes, *self.refused))
        return count_changes(self.changes) | {
            "refused": len(self.refused),
            "held": len(self.held),
            "kept": len(self.kept),
            "unchanged": self.owned - len(self.held) - touched,
        }

    def summary(self) -> str:
        return ", ".join(f"{count} {word}" for word, count in self.counts().items() if count) or "no entries"

    def lines(self) -> Iterator[str]:
        """Describe each change on a line, as `sync --dry-run` prints it."""
        for change in self.changes:
            if change.old and change.new:
                yield f"change {change.new.label}: {', '.join(differences(change.old, change.new))}"
            elif change.old:
                yield f"delete {change.old.label}"
            elif change.new:
                yield f"add    {change.new.label}"
        for entry in self.held:
            yield f"hold   {entry.label}"
        for entry in self.kept:
            yield f"keep   {entry.label}"
        for change in self.refused:
            yield f"refused {change.entry.label}"


def count_changes(changes: Sequence[Change]) -> dict[str, int]:
    added = sum(change.old is None for change in changes)
    deleted = sum(change.new is None for change in changes)
    return {"added": added, "changed": len(changes) - added - deleted, "deleted": deleted}


def make_plan(
    present: Iterable[Entry],
    wanted: Iterable[Entry],
    held: Collection[str] = (),
    confirmed: Collection[str] = (),
    predecessors: Mapping[str, str] | None = None,
) -> Plan:
    """Plan the changes that turn the present entries into the wanted ones, holding back a mass deletion.

    `held` are the keys whose deletion an earlier plan held, and `confirmed` those that may go whatever the count.
    A deletion stays held even though the additions that went ahead have made it a smaller share. `predecessors`
    has, by the key of a wanted entry, the key of a present one that is to be rewritten as it.
    """
    unmatched = {entry.key: entry for entry in present}
    owned = len(unmatched)
    old_keys = predecessors or {}
    pairs = [(unmatched.pop(old_keys.get(entry.key, entry.key), None), entry) for entry in wanted]
    updates = [Change(old, entry) for old, entry in pairs if old != entry]
    unconfirmed = unmatched.keys() - confirmed
    waiting = unconfirmed if _too_many(len(unconfirmed), owned) else unconfirmed & set(held)
    deletions = [Change(entry, None) for key, entry in unmatched.items() if key not in waiting]
    return Plan((*deletions, *updates), tuple(entry for key, entry in unmatched.items() if key in waiting), owned)


def differences(old: Entry, new: Entry) -> list[str]:
    """Return the names of the values in which two entries differ."""
    return sorted(
        name for name in old.values.keys() | new.values.keys() if old.values.get(name) != new.values.get(name)
    )


def _too_many(deleted: int, owned: int) -> bool:
    return deleted == owned > 1 or (owned >= FEWEST_FOR_PERCENT and deleted * 100 > owned * MAX_DELETED_PERCENT)
