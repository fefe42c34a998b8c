"""Reads the XML parts of an xlsx file, with a limit on everything that costs time or memory.

openpyxl builds an object for every cell, style and name in a workbook, and has no way to stop after so many.
"""

import posixpath
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from bridge.record.errors import BridgeError

MAX_DIRECTORY_OCTETS = 2**20  # of the archive's table of contents; a larger one fails the read
MAX_ELEMENTS = 8_000_000  # in all the parts that are read, or the read fails: a cell has one to three
MAX_INDEX_ELEMENTS = 1_000_000  # in one part that has no cells, such as the styles; more fail the read
# In all the cells that are read, or the read fails. A shared string counts once, and again for each cell that has it.
MAX_CHARACTERS = 64_000_000
MAX_TEXT_CHARACTERS = 2**20  # in one cell, or the read fails; Excel allows 32,767
MAX_DEPTH = 64  # of XML, or the read fails; Excel writes about 12
MAX_TAG_OCTETS = 2**20  # of a tag with its attributes, or of a comment; a longer one fails the read
MAX_NAMES = 10_000  # different names of elements and attributes in one part; more fail the read

_PIECE_OCTETS = 2**16

Attributes = dict[str, str]


def too_large(name: str, what: str) -> BridgeError:
    return BridgeError(f"{name}: has more than the limit of {what}; save the list alone, or as CSV")


@dataclass(frozen=True, slots=True)
class Relationship:
    """Describes a reference from one part to another, or to a URL."""

    kind: str  # the last word of its type, such as "worksheet"
    target: str  # a URL if it leads out of the file, else the name of a part


class PartReader:
    """Receives the elements of one part, named without their prefix. A subclass overrides what it needs."""

    text: list[str] | None = None  # while this is a list, character data is appended to it

    def start(self, tag: str, attributes: Attributes) -> None:
        """Handle the start of an element."""

    def end(self, tag: str) -> None:
        """Handle the end of an element."""


class Package:
    """Reads the parts of one xlsx file.

    Methods raise `BridgeError` past a limit, and any other exception for damage.
    """

    def __init__(self, raw: bytes, name: str) -> None:
        self.name = name
        self.archive = ZipFile(_ShortReads(raw, name))
        self.parts = frozenset(self.archive.namelist())
        self._elements: dict[str, int] = {}  # by part
        self._characters = 0

    def count_characters(self, count: int) -> None:
        """Count text that is kept, each time that it is used: many cells can refer to one long shared string."""
        self._characters += count
        if self._characters > MAX_CHARACTERS:
            raise too_large(self.name, f"{MAX_CHARACTERS:,} characters")

    def read(self, part: str, reader: PartReader, has_cells: bool = False) -> None:
        for _ in self.read_in_steps(part, reader, has_cells):
            pass

    def read_in_steps(self, part: str, reader: PartReader, has_cells: bool = False) -> Iterator[None]:
        """Give a part to `reader`, and yield after each piece of it, so that the caller may stop early."""
        self._count_elements(part, has_cells)
        parser, fed = self._parser(reader), 0
        for piece in self._pieces(part):
            parser.Parse(piece)
            fed += len(piece)
            if fed - parser.CurrentByteIndex > MAX_TAG_OCTETS:
                raise too_large(self.name, f"{MAX_TAG_OCTETS // 2**20} MiB in one XML tag")
            if len(parser.intern) > MAX_NAMES:
                raise too_large(self.name, f"{MAX_NAMES:,} different XML names")
            yield
        parser.Parse(b"", True)
        yield

    def relationships(self, part: str) -> dict[str, Relationship]:
        """Return what a part refers to, by id. The part "" is the file itself."""
        folder, file = posixpath.split(part)
        reader = _RelationshipReader(folder)
        if (listing := posixpath.join(folder, "_rels", f"{file}.rels")) in self.parts:
            self.read(listing, reader)
        return reader.found

    def _pieces(self, part: str) -> Iterator[bytes]:
        """Unpack a little at a time: zipfile checks a part's declared size only after it has unpacked a read."""
        if self.archive.getinfo(part).compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise ValueError("xlsx allows no other compression, and zipfile would unpack it without a bound")
        with self.archive.open(part) as file:
            while piece := file.read(_PIECE_OCTETS):
                yield piece

    def _count_elements(self, part: str, has_cells: bool) -> None:
        """Count a part's elements without parsing it, which refuses an outsize one many times sooner."""
        if part not in self._elements:
            self._elements[part] = sum(piece.count(b"<") - piece.count(b"</") for piece in self._pieces(part))
        if not has_cells and self._elements[part] > MAX_INDEX_ELEMENTS:
            raise too_large(self.name, f"{MAX_INDEX_ELEMENTS:,} XML elements in its styles, names or links")
        if sum(self._elements.values()) > MAX_ELEMENTS:
            raise too_large(self.name, f"{MAX_ELEMENTS:,} XML elements, of which even an empty cell has one")

    def _parser(self, reader: PartReader) -> expat.XMLParserType:
        depth = text_length = 0

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > MAX_DEPTH:
                raise too_large(self.name, f"{MAX_DEPTH} levels of XML")
            reader.start(tag.rpartition(":")[2] if ":" in tag else tag, attributes)

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            reader.end(tag.rpartition(":")[2] if ":" in tag else tag)

        def characters(text: str) -> None:
            nonlocal text_length
            if reader.text is not None:
                text_length = (text_length if reader.text else 0) + len(text)
                if text_length > MAX_TEXT_CHARACTERS:
                    raise too_large(self.name, f"{MAX_TEXT_CHARACTERS:,} characters in one cell")
                self.count_characters(len(text))
                reader.text.append(text)

        def refuse_doctype(*_: object) -> None:
            raise ValueError("xlsx has no document type, in which entities could be declared")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
        parser.StartDoctypeDeclHandler = refuse_doctype
        return parser


def relationship_id(attributes: Attributes) -> str:
    """Return an element's r:id, whatever the prefix is."""
    return next((value for name, value in attributes.items() if name.endswith(":id")), "")


class _RelationshipReader(PartReader):
    def __init__(self, folder: str) -> None:
        self.found: dict[str, Relationship] = {}
        self._folder = folder

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "Relationship":
            kind, target = attributes.get("Type", "").rpartition("/")[2], attributes.get("Target", "")
            if kind != "hyperlink":
                target = posixpath.normpath(posixpath.join("/", self._folder, target)).lstrip("/")
            self.found[attributes.get("Id", "")] = Relationship(kind, target)


class _ShortReads(BytesIO):
    """Refuses a long read. The only one that zipfile makes is of the table of contents, which it then parses whole."""

    def __init__(self, raw: bytes, name: str) -> None:
        super().__init__(raw)
        self._name = name

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > MAX_DIRECTORY_OCTETS:
            raise too_large(self._name, f"{MAX_DIRECTORY_OCTETS // 2**20} MiB in its table of contents")
        return super().read(size)
