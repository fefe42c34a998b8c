"""Makes a `Printer` from dicts of values, in a fraction of the time that its constructor takes.

A frozen dataclass sets each of its hundred fields through a call, which is much of the cost of reading an inventory.
"""

from collections.abc import Callable
from dataclasses import fields, make_dataclass
from itertools import islice
from operator import attrgetter
from typing import Any

from bridge.record.printer import UNRESERVED_FIELDS, Facts, Printer

_BLANK = Printer(id="", name="")
_RESERVED = {
    field.name: getattr(_BLANK, field.name) for field in fields(Printer) if field.name not in UNRESERVED_FIELDS
}
_OTHERS = {field.name: getattr(_BLANK, field.name) for field in fields(Printer) if field.name in UNRESERVED_FIELDS}

# It has the slots of `Printer`, so Python lets an instance become one.
_Unfrozen = make_dataclass("_Unfrozen", [*_RESERVED, *_OTHERS], slots=True, eq=False, repr=False)


def printer_from(facts: Facts, values: dict[str, Any]) -> Printer:
    """Make a record with these `values`. A fact fills the reserved field of its name, or else goes to `extra`."""
    ordered = {**_RESERVED, **facts}  # the fields in their order, and then the other facts
    record = _Unfrozen(*islice(ordered.values(), len(_RESERVED)), *_OTHERS.values())
    record.extra = dict(islice(ordered.items(), len(_RESERVED), None))
    for name, value in values.items():
        setattr(record, name, value)
    return _frozen(record)


# Gives the values of all a record's fields, which are far quicker to pickle than the record.
field_values: Callable[[Printer], tuple[Any, ...]] = attrgetter(*_RESERVED, *_OTHERS)


def printer_with(values: tuple[Any, ...]) -> Printer:
    """Make a record again from its `field_values`."""
    return _frozen(_Unfrozen(*values))


def _frozen(record: Any) -> Printer:
    record.__class__ = Printer
    printer: Printer = record
    return printer
