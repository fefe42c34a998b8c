"""When two answers come from one printer.

A UUID alone does not settle it: firmware leaves it out, clones it, and makes a new one after a reset.
"""

import re
import uuid
from dataclasses import dataclass

_UUID = re.compile(r"(?:urn:)?(?:uuid:)?\{?([0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12})\}?")
_OUR_NAMESPACE = uuid.UUID("5d0c5f3e-8a53-4c1b-9f0e-6b7a2f1d4c90")


@dataclass(frozen=True, slots=True)
class Traits:
    """What tells one printer from another. None is unknown, and contradicts nothing."""

    uuid: str | None = None
    serial: str | None = None
    model: str | None = None
    certificate: str | None = None


def is_replaced(known: Traits, now: Traits) -> bool:
    """Whether another device answers where `known` did.

    The strongest trait that both have decides, so a firmware update may change the weaker ones.
    """
    for old, new in ((known.serial, now.serial), (known.uuid, now.uuid), (known.model, now.model)):
        if old and new:
            return old != new
    return False


def could_be(known: Traits, newcomer: Traits) -> bool:
    """Whether a newcomer at another address may be `known`. Anybody can claim a UUID, so nothing may differ."""
    if not (known.uuid or known.serial) or known.uuid != newcomer.uuid:
        return False
    if known.certificate and known.certificate != newcomer.certificate:
        return False
    if not known.uuid and known.serial != newcomer.serial:
        return False
    pairs = ((known.serial, newcomer.serial), (known.model, newcomer.model))
    return all(old == new for old, new in pairs if old and new)


def bare_uuid(text: str) -> str | None:
    """A UUID in lower case without its prefix; None for the nil UUID. Raises `ValueError`."""
    match = _UUID.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f'"{text[:60]}" is not a UUID')
    parsed = uuid.UUID(match[1])
    return str(parsed) if parsed.int else None


def stand_in_uuid(printer_id: str) -> str:
    """The UUID that is published for a printer that has none of its own."""
    return str(uuid.uuid5(_OUR_NAMESPACE, printer_id))
