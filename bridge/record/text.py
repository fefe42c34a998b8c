"""Cleans and cuts text that comes from a printer (IPP Everywhere sections 8 and 13.1, RFC 5198)."""

import re
import unicodedata

# Controls, and the code points that UTF-8 or XML cannot carry.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LINE_BREAKS = re.compile("[\t\r\n\u2028\u2029]+")
# Unicode's Bidi_Control, which reorder what follows them on a line.
_BIDI = "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"
_BIDI_CONTROLS = re.compile(f"[{_BIDI}]")
_STEERING = re.compile(f"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029{_BIDI}]")  # all that a terminal obeys but tab and LF
_XML_TEXT = re.compile(">[^<]+<")
# Not "none", which is a real keyword in IPP and in TXT records.
_PLACEHOLDERS = frozenset(("unknown", "(unknown)", "n/a", "not set", "not specified"))


def decode(raw: bytes) -> tuple[str, bool]:
    """Return the text in `raw`, and whether it was UTF-8. Anything else is read as Windows-1252."""
    try:
        return raw.decode(), True
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace"), False


def clean_text(text: str) -> str:
    """Compose (NFC) and trim a text, and remove all control characters but tab, CR and LF (8.3)."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _FORBIDDEN.sub("", text)).strip()


def clean_name(text: str) -> str:
    """Clean a text as `clean_text` does, and put it on one line (8.1). For a log or a terminal, use `display_line`."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return clean_text(_LINE_BREAKS.sub(" ", text))


def display_line(text: str) -> str:
    """Make text fit for one line of a terminal or a log: like `clean_name`, and without bidirectional controls."""
    return clean_name(text if text.isascii() else _BIDI_CONTROLS.sub("", text))


def escape_controls(text: str) -> str:
    """Write each character that a terminal would obey, other than tab and LF, as an escape that JSON also reads."""
    return _STEERING.sub(lambda control: f"\\u{ord(control[0]):04x}", text)


def escape_line(text: str) -> str:
    """Escape what `escape_controls` does, and line breaks and tabs too, so that a value is seen whole on one line."""
    return escape_controls(text.replace("\r", "\\r").replace("\n", "\\n").replace("\t", "\\t"))


def escape_xml_controls(document: str) -> str:
    """Write the line breaks and bidirectional controls in an indented XML document's values as character references."""

    def escaped(between_tags: re.Match[str]) -> str:
        text = between_tags[0]
        if text[1:-1].isspace():  # indentation
            return text
        return _STEERING.sub(lambda control: f"&#{ord(control[0])};", text).replace("\n", "&#10;")

    return _XML_TEXT.sub(escaped, document)


def is_placeholder(text: str) -> bool:
    """Tell whether a text only says that there is no value, as "unknown" does in the SLP and LDAP printer schemas."""
    return text.lower() in _PLACEHOLDERS


def folded(text: str) -> str:
    """Drop a text's case and accents, so that "buro" finds "Büro"."""
    if text.isascii():
        return text.lower()
    return "".join(sign for sign in unicodedata.normalize("NFKD", text).casefold() if not unicodedata.combining(sign))


def natural_order(text: str) -> str:
    """Return a key that sorts "Room 9" before "room 10"."""
    return re.sub("[0-9]+", lambda number: number[0].zfill(10), text.casefold())


def octets(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode())


def cut_text(text: str, limit: int) -> str:
    """Cut a text to `limit` octets, composing it first and cutting between the characters that a reader sees (13.1)."""
    if octets(text) <= limit:
        return text
    if text.isascii() and "\r\n" not in text:  # the one character of two octets
        return text[: max(limit, 0)].rstrip()
    import regex  # it takes over a megabyte, and most sites never need it

    kept: list[str] = []
    for character in regex.finditer(r"\X", unicodedata.normalize("NFC", text)):
        limit -= octets(character[0])
        if limit < 0:
            break
        kept.append(character[0])
    while kept and kept[-1].isspace():
        kept.pop()
    return "".join(kept)
