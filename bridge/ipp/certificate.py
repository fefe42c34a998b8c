"""Reads the host names from a printer's X.509 certificate (RFC 5280 4.1).

The `cryptography` package could do it, but importing it takes 10 MB, and it refuses whole certificates for flaws that
firmware often has and that do not touch the names. `ssl` decodes only the certificates that it has verified.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

MAX_CERTIFICATE_NAMES = 32  # host names that are read from one certificate; the rest are ignored

_VERSION, _EXTENSIONS, _DNS_NAME, _BMP_STRING = 0xA0, 0xA3, 0x82, 0x1E  # DER tags
_COMMON_NAME, _SUBJECT_ALT_NAME = b"\x55\x04\x03", b"\x55\x1d\x11"  # the OIDs 2.5.4.3 and 2.5.29.17
_SUBJECT_FIELD = 4  # after the serial number, the signature algorithm, the issuer and the validity
_HOST_NAME = re.compile(r"(?![\d.]+$)[a-z0-9_*][a-z0-9_*.-]{0,252}")


@lru_cache(maxsize=64)
def names_in(certificate: bytes) -> tuple[str, ...]:
    """Return the lower-case DNS names of a DER certificate: its subjectAltName, or else its common name.

    Wildcards are kept as they are. Addresses are left out, and a certificate that cannot be read has no names.
    """
    try:
        fields = [field for field in _elements(_first(_first(certificate))) if field[0] != _VERSION]
        names = list(_alternative_names(dict(fields).get(_EXTENSIONS))) or _common_names(fields[_SUBJECT_FIELD][1])
        spelled = [name.lower().rstrip(".") for name in names]
    except (IndexError, ValueError):
        return ()
    return tuple(dict.fromkeys(filter(_HOST_NAME.fullmatch, spelled)))[:MAX_CERTIFICATE_NAMES]


def _alternative_names(extensions: bytes | None) -> Iterator[str]:
    for _, extension in _elements(_first(extensions)) if extensions else ():
        (_, oid), *_, (_, value) = _elements(extension)
        if oid == _SUBJECT_ALT_NAME:
            yield from (name.decode("latin-1") for tag, name in _elements(_first(value)) if tag == _DNS_NAME)


def _common_names(subject: bytes) -> Iterator[str]:
    for _, relative_name in _elements(subject):
        for _, attribute in _elements(relative_name):
            (_, oid), (tag, value) = _elements(attribute)
            if oid == _COMMON_NAME:
                yield value.decode("utf-16-be" if tag == _BMP_STRING else "latin-1")


def _first(der: bytes) -> bytes:
    return _elements(der)[0][1]


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """Split DER into the tag and the content of each element. Raises IndexError or ValueError if it is cut short."""
    elements, at = [], 0
    while at < len(der):
        tag, length, start = der[at], der[at + 1], at + 2
        if length & 0x80:  # the length follows, in that many octets (X.690 8.1.3.5)
            start += length & 0x7F
            length = int.from_bytes(der[at + 2 : start])
        at = start + length
        if at > len(der):
            raise ValueError("an element is cut short")
        elements.append((tag, der[start:at]))
    return elements
