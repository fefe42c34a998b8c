"""Parses untrusted XML into a tree that keeps its prefixes, which a Types list needs and ElementTree discards."""

from collections import ChainMap
from dataclasses import dataclass, field

from defusedxml.ElementTree import DefusedXMLParser, ParseError

from bridge.adapters.wsd.versions import Name

MAX_ENVELOPE_OCTETS = 32_767  # MAX_ENVELOPE_SIZE of DPWS; a longer message is malformed
MAX_ELEMENTS = 1024  # or it is malformed; the metadata of a device with two dozen services has about 200
MAX_DEPTH = 24  # of elements, or it is malformed; metadata needs 8


class MalformedEnvelope(ValueError):
    """A message cannot be understood. The text says why, and quotes nothing from the message."""


@dataclass(frozen=True, slots=True)
class Element:
    """Holds one XML element, with the namespace prefixes that are in force at it."""

    name: Name
    attributes: dict[str, str]
    prefixes: ChainMap[str, str]  # those in force here; "" is the default namespace
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """Return the text, trimmed: the example in IPP Everywhere 4.5 puts child URI on a line of its own."""
        return "".join(self.pieces).strip()

    def child(self, namespace: str, local: str) -> "Element":
        """Return the first child of that name, or else the empty element `ABSENT`."""
        return next((child for child in self.children if child.name == (namespace, local)), ABSENT)

    def names(self) -> tuple[Name, ...]:
        """Read the text as a list of qualified names. One with an undeclared prefix is in no namespace."""
        parts = (word.rpartition(":") for word in self.text.split())
        return tuple((self.prefixes.get(prefix, ""), local) for prefix, _, local in parts)


ABSENT = Element(("", ""), {}, ChainMap())


def parse_xml(payload: bytes) -> Element:
    """Parse a document within the limits, and return its root. Raises `MalformedEnvelope`, also for any DTD."""
    if len(payload) > MAX_ENVELOPE_OCTETS:
        raise MalformedEnvelope(f"the message has more than {MAX_ENVELOPE_OCTETS} octets")
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    try:
        parser.feed(payload)
        parser.close()
    except MalformedEnvelope:
        raise
    except (ParseError, ValueError, LookupError):  # the last two: a DTD, or an encoding that expat cannot use
        raise MalformedEnvelope("the message is not well-formed XML without a DTD") from None
    return builder.open[0].children[0]


class _Builder:
    """Builds the tree from the parser's events, and enforces the limits on elements and depth."""

    def __init__(self) -> None:
        self.open = [Element(("", ""), {}, ChainMap())]  # the document, then the elements that have not ended
        self._declared: dict[str, str] = {}
        self._count = 0

    def start_ns(self, prefix: str, namespace: str) -> None:
        self._declared[prefix] = namespace

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if self._count > MAX_ELEMENTS or len(self.open) > MAX_DEPTH:
            raise MalformedEnvelope(
                f"the message has more than {MAX_ELEMENTS} elements, or more than {MAX_DEPTH} levels"
            )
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
