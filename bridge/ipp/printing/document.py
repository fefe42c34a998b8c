"""Opens the document to print: tells its format from its content, and reads it a piece at a time."""

import codecs
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bridge.record.errors import BridgeError, ConfigError

PDF, PWG_RASTER, JPEG, URF = "application/pdf", "image/pwg-raster", "image/jpeg", "image/urf"
PIECE_OCTETS = 64 * 1024  # small enough that a slow printer is seen to make progress
MAX_SEARCHED_OCTETS = 64 * 1024 * 1024  # of a PDF, for its pages; a larger one goes without an estimate

_SIGNATURES = (
    (rb"RaS2PwgRaster\0", PWG_RASTER),
    (rb"UNIRAST\0", URF),
    (rb"\xff\xd8\xff", JPEG),
    (rb"\x89PNG\r\n", "image/png"),
    (rb"II\*\0|MM\0\*", "image/tiff"),
    (rb"\x04?%!", "application/postscript"),
    (rb"\x1bE", "application/vnd.hp-PCL"),
    (rb"(?s).{0,1023}?%PDF-", PDF),  # readers allow some rubbish in front
)
_PDF_PAGE = re.compile(rb"/Type\s{0,8}/Page\b")


@dataclass(frozen=True, slots=True)
class Document:
    """Describes a file or a test page that is to be printed."""

    name: str
    format: str
    size: int
    pages: int | None  # an estimate
    content: Path | bytes

    def pieces(self) -> Iterator[bytes]:
        """Yield exactly `size` octets, from the start at each call. Raises `BridgeError`."""
        if isinstance(self.content, bytes):
            yield from (self.content[at : at + PIECE_OCTETS] for at in range(0, self.size, PIECE_OCTETS))
            return
        try:
            with self.content.open("rb") as file:
                for at in range(0, self.size, PIECE_OCTETS):
                    wanted = min(PIECE_OCTETS, self.size - at)
                    if len(piece := file.read(wanted)) < wanted:
                        raise BridgeError(f"{self.content} shrank while it was being sent; print it again")
                    yield piece
        except OSError as error:
            raise BridgeError(f"{self.content} cannot be read ({error.strerror}); print it again") from None


def from_file(path: Path, declared_format: str | None = None) -> Document:
    """Describe a file to print. Raises `ConfigError` if it cannot be read, or its format is not declared or known."""
    try:
        size = path.stat().st_size
        if not path.is_file() or not size:
            raise ConfigError(f"{path} is empty or not a regular file; name a document, or none for a test page")
        searched = min(size, MAX_SEARCHED_OCTETS + 1)
        with path.open("rb") as file, mmap.mmap(file.fileno(), searched, access=mmap.ACCESS_READ) as content:
            found = declared_format or _format_of(content[:PIECE_OCTETS])
            if found is None:
                raise ConfigError(f"{path} is in no known print format; convert it, or give -o document-format=TYPE")
            name = path.name.encode(errors="replace").decode()
            return Document(name, found, size, _pages(found, content) or None, path)
    except OSError as error:
        raise ConfigError(f"{path} cannot be read ({error.strerror}); check the name") from None


def _format_of(start: bytes) -> str | None:
    for signature, name in _SIGNATURES:
        if re.match(signature, start):
            return name
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
    return None if re.search(r"[\x00-\x08\x0e-\x1f]", text) else "text/plain"


def _pages(document_format: str, content: mmap.mmap) -> int:
    """Estimate a document's pages. Returns 0 if it does not say, as when a PDF compresses its page objects."""
    if document_format == PDF and len(content) <= MAX_SEARCHED_OCTETS:
        return sum(1 for _ in _PDF_PAGE.finditer(content))
    if count := {PWG_RASTER: content[456:460], URF: content[8:12]}.get(document_format):
        return max(0, int.from_bytes(count, signed=True))
    return int(document_format in (JPEG, "image/png"))
