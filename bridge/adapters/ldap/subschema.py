"""Parses a server's schema, to learn which attributes its classes allow (RFC 4512 4)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ldap3.protocol.rfc4512 import AttributeTypeInfo, ObjectClassInfo


@dataclass(frozen=True, slots=True)
class AttributeType:
    """Describes one attribute of a server's schema."""

    name: str  # the one that the server answers with
    single: bool
    bound: int | None  # the {n} of its syntax


@dataclass(frozen=True, slots=True)
class ObjectClass:
    """Describes one class of a server's schema."""

    name: str
    allows: frozenset[str]  # the names of its own and its inherited attributes


@dataclass(frozen=True, slots=True)
class Subschema:
    """Holds a server's attributes and classes, under each of their names in lower case."""

    attributes: Mapping[str, AttributeType]
    classes: Mapping[str, ObjectClass]


def parse_subschema(attribute_types: Iterable[str], object_classes: Iterable[str]) -> Subschema:
    """Parse a server's definitions of attributes and classes.

    One that cannot be read counts as absent: some other application's oddity must not stop us.
    """
    types, classes = _by_name(AttributeTypeInfo, attribute_types), _by_name(ObjectClassInfo, object_classes)
    attributes = {
        name: AttributeType(
            info.name[0],
            bool(info.single_value),
            # `min_length` is ldap3's word for {n}.
            next((ancestor.min_length for ancestor in _lineage(info, types) if (ancestor.min_length or 0) > 0), None),
        )
        for name, info in types.items()
    }

    def allowed_by(info: Any) -> frozenset[str]:
        if info.name[0].lower() == "extensibleobject":  # RFC 4512 4.3
            return frozenset(kind.name for kind in attributes.values())
        names = {
            name.lower()
            for ancestor in _lineage(info, classes)
            for name in (*ancestor.must_contain, *ancestor.may_contain)
        }
        return frozenset(attributes[name].name for name in names if name in attributes)

    return Subschema(attributes, {name: ObjectClass(info.name[0], allowed_by(info)) for name, info in classes.items()})


def _by_name(kind: Any, definitions: Iterable[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for definition in definitions:
        try:
            parsed = kind.from_definition([definition]) or {}
        except Exception:  # ldap3's parser raises whatever its string handling runs into
            continue
        found |= {name.lower(): info for info in parsed.values() for name in info.name or ()}
    return found


def _lineage(info: Any, known: Mapping[str, Any]) -> list[Any]:
    """Return a definition and its superiors, nearest first. Each comes once, so a cycle ends."""
    lineage = [info]
    for ancestor in lineage:
        for name in ancestor.superior or ():
            if (superior := known.get(name.lower())) is not None and superior not in lineage:
                lineage.append(superior)
    return lineage
