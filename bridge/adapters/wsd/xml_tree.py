"""Untrusted XML as a tree that keeps its prefixes, which the names in a Types list need and ElementTree discards."""

from collections import ChainMap
from dataclasses import dataclass, field

from defusedxml.ElementTree import DefusedXMLParser, ParseError

from bridge.adapters.wsd.versions import Name

MAX_ENVELOPE_OCTETS = 32_767  # MAX_ENVELOPE_SIZE of DPWS
MAX_ELEMENTS = 1024  # the metadata of a device with two dozen services has about 200
MAX_DEPTH = 24  # elements; metadata needs 8


class Malformed(ValueError):
    """Not a message that can be understood. The text says why, and quotes nothing from the message."""


@dataclass(frozen=True, slots=True)
class Element:
    name: Name
    attributes: dict[str, str]
    prefixes: ChainMap[str, str]  # those in force here; "" is the default namespace
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Trimmed: the example in IPP Everywhere 4.5 puts each URI on a line of its own."""
        return "".join(self.pieces).strip()

    def child(self, namespace: str, local: str) -> "Element":
        """The first child of that name, or else an empty element."""
        return next((each for each in self.children if each.name == (namespace, local)), ABSENT)

    def names(self) -> tuple[Name, ...]:
        """The text as a list of qualified names. One with an undeclared prefix is in no namespace."""
        parts = (word.rpartition(":") for word in self.text.split())
        return tuple((self.prefixes.get(prefix, ""), local) for prefix, _, local in parts)


ABSENT = Element(("", ""), {}, ChainMap())


def parse_xml(payload: bytes) -> Element:
    """Raises `Malformed`, also for any DTD."""
    if len(payload) > MAX_ENVELOPE_OCTETS:
        raise Malformed(f"the message has more than {MAX_ENVELOPE_OCTETS} octets")
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    try:
        parser.feed(payload)
        parser.close()
    except Malformed:
        raise
    except (ParseError, ValueError, LookupError):  # the last two: a DTD, or an encoding that expat cannot use
        raise Malformed("the message is not well-formed XML without a DTD") from None
    return builder.open[0].children[0]


class _Builder:
    def __init__(self) -> None:
        self.open = [Element(("", ""), {}, ChainMap())]  # the document, then the elements that have not ended
        self._declared: dict[str, str] = {}
        self._count = 0

    def start_ns(self, prefix: str, namespace: str) -> None:
        self._declared[prefix] = namespace

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if self._count > MAX_ELEMENTS or len(self.open) > MAX_DEPTH:
            raise Malformed(f"the message has more than {MAX_ELEMENTS} elements, or more than {MAX_DEPTH} levels")
        parent = self.open[-1]
        prefixes = parent.prefixes
        if self._declared:
            prefixes, self._declared = prefixes.new_child(self._declared), {}
        namespace, _, local = tag.rpartition("}")
        element = Element((namespace[1:], local), attributes, prefixes)
        parent.children.append(element)
        self.open.append(element)

    def data(self, text: str) -> None:
        self.open[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        self.open.pop()
