"""Walks several columns side by side, and comes to an end whatever the agent answers."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TypeAlias

from bridge.adapters.snmp.mib import ENTERPRISES, Oid, Value, Walk, is_under
from bridge.record.errors import BridgeError

MAX_ROWS = 128  # of one column, and the rest are not read; a production press has about 60 supplies
WIDTH = 8  # columns in a request
DEPTH = 4  # rows in a request; with WIDTH, about what fits one Ethernet frame
LONG_DEPTH = 16  # rows in a request, when only a few long columns are left

TOO_BIG, NO_SUCH_NAME, GENERAL_ERROR = 1, 2, 5  # error-status, RFC 3416 3


class AgentError(BridgeError):
    """Says that the agent is silent, or refuses us."""


class CredentialsRefused(AgentError):
    """Says that a version 3 agent does not accept the user, passphrases, ciphers or context of [snmp]."""


@dataclass(frozen=True, slots=True)
class Answer:
    """Holds an agent's response to one GETNEXT or GETBULK request."""

    bindings: Sequence[tuple[Oid, Value | None]] = ()  # None at the end of the MIB, and for a type that we never read
    status: int = 0
    index: int = 0  # of the name that `status` is about, from 1


# Asks for the successors of the names, up to so many of each; the answer has them row by row (RFC 3416 4.2.3).
Ask: TypeAlias = Callable[[Sequence[Oid], int], Awaitable[Answer]]


async def walk_columns(ask: Ask, rows_by_column: Mapping[Oid, int]) -> Walk:
    """Read so many rows of each column, in one walk for each number of rows. Raises `AgentError`.

    A vendor's columns are asked for only if the agent has that vendor's subtree.
    """
    absent = await _absent_subtrees(ask, filter(None, map(_vendor_subtree, rows_by_column)))
    wanted = {column: rows for column, rows in rows_by_column.items() if _vendor_subtree(column) not in absent}
    found: dict[Oid, Mapping[Oid, Value]] = {}
    for rows in sorted(set(wanted.values())):
        found |= await walk(ask, [column for column, count in wanted.items() if count == rows], rows)
    return found


def _vendor_subtree(column: Oid) -> Oid | None:
    return column[: len(ENTERPRISES) + 1] if is_under(column, ENTERPRISES) else None


async def _absent_subtrees(ask: Ask, roots: Iterable[Oid]) -> set[Oid]:
    """Find the subtrees that an agent lacks. Its first object after one root rules out all that lie before it.

    The sysObjectID cannot tell this: many printers are sold under another name, or copy some of HP's objects.
    """
    waiting = sorted(set(roots))
    absent: set[Oid] = set()
    while waiting:
        root = waiting[0]
        answer = await ask([root], 1)
        following, value = answer.bindings[0] if answer.bindings and not answer.status else ((), None)
        if answer.status == NO_SUCH_NAME or (following == root and value is None):  # the end of the MIB
            return absent | set(waiting)
        absent |= {other for other in waiting if other < following and not is_under(following, other)}
        waiting = [other for other in waiting[1:] if other > following]
    return absent


async def walk(ask: Ask, columns: Sequence[Oid], rows: int = MAX_ROWS) -> Walk:
    """Read the first `rows` of each column, and leave out those that have none. Raises `AgentError`."""
    found: dict[Oid, dict[Oid, Value]] = {column: {} for column in columns}
    reached = {column: column for column in columns}  # of those that have not ended
    width, depth = WIDTH, min(DEPTH, rows)
    while batch := list(reached)[:width]:
        is_long = width == WIDTH and all(len(found[column]) >= 2 * DEPTH for column in batch)
        room = min(LONG_DEPTH, WIDTH * DEPTH // len(batch))
        answer = await ask([reached[column] for column in batch], room if is_long else depth)
        if answer.status in (NO_SUCH_NAME, GENERAL_ERROR) and 1 <= answer.index <= len(batch):
            del reached[batch[answer.index - 1]]  # how version 1 says that the MIB ends, or one broken object
        elif answer.status not in (0, TOO_BIG, NO_SUCH_NAME, GENERAL_ERROR):
            raise AgentError(f"the agent refuses to be read (error {answer.status}); give us read access on the device")
        elif answer.status or not answer.bindings:
            if (width, depth) == (1, 1):
                del reached[batch[0]]
            width, depth = max(1, width // 2), max(1, depth // 2)
        else:
            for column, (name, value) in zip(cycle(batch), answer.bindings):
                if column not in reached:
                    continue
                if value is not None and is_under(name, column) and name > reached[column]:
                    found[column][name[len(column) :]] = value
                    reached[column] = name
                    if len(found[column]) < rows:
                        continue
                del reached[column]
    return {column: values for column, values in found.items() if values}
