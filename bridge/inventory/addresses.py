"""Reads the printers' addresses in a cell of a list, however a person or another tool has written them."""

import ipaddress
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum

from bridge.record.text import folded
from bridge.record.uri import MAX_URI_OCTETS, PrinterUri, UriError, address_of, is_link_local, is_loopback, parse_uri

MAX_WORDS = 12  # of a cell, in which addresses are looked for; the rest are ignored
_LONGEST_GUESS = 200  # characters; a longer cell is read as an address only in a column of addresses

# What people write where a printer has no address. Any other single word may be a host's name, and is looked up.
_NO_ADDRESS = re.compile(
    r"""
    n?a|nn|nd|nc|nv|ka|sn|so|x+|tb[acd]|todo|none|null?|nil|no|yes|true|false|unknown|unassigned|undefined|empty|blank
    |missing|pending|planned|ordered|later|new|spare|stock|storage|stored|retired|gone|removed|disposed|scrapped
    |decommissioned|broken|defective|dead|repair|unused|disabled|inactive|off|offline|disconnected|unplugged|error
    |dhcp|bootp|auto|automatic|dynamic|static|reserved|manual|various|multiple|noip|notset|notused
    |usb\d*|lpt\d?|com\d|wsd|local|locale|direct|parallel|serial|shared|standalone|virtual|network|lan|ethernet
    |wifi|wlan|wireless|bluetooth|airprint|(?:sub|grand)?totals?|totale|totaux|sum|count|summe|gesamt|anzahl
    |(?:non?|not)network(?:ed)?|usb(?:only|drucker|kabel|cable)|keinnetz(?:werk)?|horsreseau|sinred
    |keine?|nein|ohne|unbekannt|offen|folgt|geplant|lokal|defekt|lager|reserve|entfallt|dynamisch|statisch|ausgemustert
    |aucune?|non|neant|inconnue?|dynamique|hs|ningun[ao]|desconocid[ao]|pendiente|dinamic[ao]|baja
    """,
    re.VERBOSE,
)
_LOCAL_PORT = re.compile(r"WSD-[0-9a-f]{8}.*|(?:DOT4|TS|BTH|WSD)_?\d{3}|[\w ]+:|\\\\.*|[a-z]:\\.*", re.IGNORECASE)

_QUAD = r"\d{1,3}(?:\.\d{1,3}){3}"
_IPV4 = re.compile(
    rf"""(?P<prefix>[a-z]+_|(?:ip|tcp|host)[-:=]?)? (?P<address>{_QUAD})
    (?: (?P<port_name>_\w*|:[a-z]\w*|-[a-z]+) | /(?P<mask>\d\d?|255[.\d]+) | (?P<rest>(?::\d+)?(?:/.*)?) | [.:] )""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_SPACED_IPV4 = re.compile(r"\d{1,3} {0,2}([.,])(?: {0,2}\d{1,3} {0,2}\1){2} {0,2}\d{1,3}")  # or with commas
_NUMBER_IPV4 = re.compile(r"([1-9]\d{0,2})([12]\d\d)([12]\d\d)([12]\d\d)")  # its dots were taken for thousands marks
_PORT_NAME = re.compile(r"IP_(.+?)(?:_\d+)?|([\w.-]+\.[A-Za-z]+)(?:_(?:port)?\d+|:[A-Za-z]\w*)")
_IPP_URI = re.compile(r"(?:ipp|http)s?://", re.IGNORECASE)
_IPP_PATH = re.compile(r"ipp|/printer\b|/(?:printers|classes)/.", re.IGNORECASE)
_CUPS_OPTIONS = re.compile(  # these are for CUPS's backend, which does not send them to the printer
    r"\?(?:(?:compression|contimeout|encryption|snmp|version|waitjob|waitprinter)=[\w.-]*(?:[&+]|$))+$"
)
_OTHER_URI = re.compile(  # net is PaperCut's, hp is HPLIP's
    r"(?:socket|lpd|lpr|raw|tcp|net)://(?:[^/@]*@)?(\[[^]]+\]|[^:/?@\s]+)|hp:/net/[^?]*\?(?:ip|hostname)=([^&\s]+)",
    re.IGNORECASE,
)
_WRAPPER = re.compile(r"[a-z][\w-]*:(?:/\d+){0,3}/{0,2}(?=(?:socket|lpd|ipps?|https?)://)")  # a CUPS backend, as beh
_ANY_URI = re.compile(r"[a-z][\w+-]*:/", re.IGNORECASE)
_REMARK = re.compile(r"\(([^()]*)\)|(?<=\s)\[([^][]*)\]")
_BETWEEN = re.compile(rf"[\s,;|]+|<br ?/?>|(?<=\d)/(?!255\.)(?={_QUAD})")
_MISTYPED = re.compile(r"(?:ipps?|https?|socket|lpd)\W*[:/]|(?:IP_)?\d{1,3}[.,]+\w{1,4}[.,]+(?!\d{4}\b)")


class Form(IntEnum):
    """Says how sure it is that a text is a printer's address. The surest is first."""

    EXACT = 1  # an IP address, or the URI of a printing protocol
    FULL_NAME = 2
    SHORT_NAME = 3  # which may as well be any word
    WEB_PAGE = 4


@dataclass(frozen=True, slots=True)
class CellAddress:
    """Holds one address from a cell, as the URI at which IPP is tried."""

    uri: PrinterUri
    form: Form
    takes_port: bool = False  # it names none, and is not written for another protocol than IPP


def read_addresses(cell: str, within_text: bool = True) -> list[CellAddress]:
    """Return the addresses in a cell; none for a heading, a local port or a word such as "DHCP".

    `within_text` allows words before the address. Raises `UriError` for what was meant as an address, but is none.
    """
    if len(cell) > MAX_URI_OCTETS:
        raise UriError(f'"{cell[:40]}..." is longer than the {MAX_URI_OCTETS} octets that a printer URI may have')
    text = re.split(r"\s#", cell, maxsplit=1)[0].removeprefix("=").strip("'`\"{}<> ")
    if _ANY_URI.match(text) or _WRAPPER.match(text):
        uris = re.split(r"[\s,;](?=[a-z]+://)", text, maxsplit=MAX_WORDS)
        return [found for uri in uris for found in _from_uri(uri.rstrip(",; ") if len(uris) > 1 else uri)]
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if says_no_address(text):
        return []
    if text.endswith("..."):
        raise UriError(f'"{text}" is cut off; export the list with wider columns, or as CSV')
    body = _REMARK.sub(" ", text).strip()
    found = _from_words(body, within_text, has_remark=body != text)
    for remark in _REMARK.findall(text)[:MAX_WORDS] if body != text else ():
        with suppress(UriError):
            found += [address for address in _from_word("".join(remark).strip()) if address.form is Form.EXACT]
    routable = [address for address in found if not (is_loopback(address.uri.host) or is_link_local(address.uri.host))]
    return routable or found if len(found) > 1 else found


def surest_form(cell: str) -> Form | None:
    """Return the form of the surest address with which a cell begins, or None if it has none."""
    if len(cell) > _LONGEST_GUESS or ("." not in cell and ":" not in cell):  # spares most cells of a wide list the work
        return None
    try:
        return min((address.form for address in read_addresses(cell, within_text=False)), default=None)
    except UriError:
        return None


def says_no_address(cell: str) -> bool:
    """Tell whether a cell says that there is no address, as "N/A", "USB001" and "PORTPROMPT:" do."""
    word = re.sub(r"[\W_]", "", folded(cell))
    is_host_name = "." in cell[2:-2] and len(word) > 3
    return not word or bool((_NO_ADDRESS.fullmatch(word) and not is_host_name) or _LOCAL_PORT.fullmatch(cell))


def is_port_name(cell: str) -> bool:
    """Tell whether a text is the name that Windows gives a TCP/IP port, such as IP_192.0.2.11."""
    match = _IPV4.fullmatch(cell)
    return bool(match and (cell.startswith("IP_") or (match["port_name"] or "").startswith("_")))


def _from_uri(text: str) -> list[CellAddress]:
    if wrapper := _WRAPPER.match(text):
        text = text[wrapper.end() :]
    if other := _OTHER_URI.match(text):
        return [CellAddress(host.uri, Form.EXACT) for host in _from_word(other[1] or other[2])]
    if not (_IPP_URI.match(text) or _MISTYPED.match(text)):
        return []  # usb, smb, dnssd and their like name no host that speaks IPP
    text = _CUPS_OPTIONS.sub("", re.split(r"\s(?:\(|- )", text, maxsplit=1)[0])
    uri = parse_uri(re.sub(rf"(?<=://){_QUAD}(?=[:/]|$)", lambda quad: _unpadded(quad[0]), text, count=1))
    is_web_page = text[0] in "hH" and uri.port in (80, 443) and not _IPP_PATH.search(uri.path)
    return [CellAddress(uri, Form.WEB_PAGE if is_web_page else Form.EXACT, not _has_port(text))]


def _from_words(text: str, within_text: bool, has_remark: bool) -> list[CellAddress]:
    """Read a text that is one address, several, or an address among other words."""
    if _SPACED_IPV4.fullmatch(text):
        text = text.replace(" ", "").replace(",", ".")
    elif quad := _NUMBER_IPV4.fullmatch(text):
        text = ".".join(quad.groups())
    words = [word for word in _BETWEEN.split(text, MAX_WORDS)[:MAX_WORDS] if word]
    if len(words) == 1:
        found = [] if says_no_address(words[0]) else _from_word(words[0])
        return [] if has_remark and words[0].isalpha() else found
    if re.match(r"[\w-]+\.[\w.:-]+/[a-z]", text):  # a path may have spaces
        return _from_word(text)
    by_word = [_sure_addresses(word, is_first=index == 0) for index, word in enumerate(words)]
    if all(by_word):
        return [address for found in by_word for address in found]
    if by_word[0]:
        return by_word[0]
    exact = [address for found in by_word for address in found if address.form is Form.EXACT]
    return exact if within_text and len(exact) == 1 else []


def _sure_addresses(word: str, is_first: bool) -> list[CellAddress]:
    try:
        found = [] if says_no_address(word) else _from_word(word)
    except UriError:
        if is_first:
            raise
        return []
    return [address for address in found if address.form is not Form.SHORT_NAME]


def _from_word(word: str) -> list[CellAddress]:
    if _ANY_URI.match(word):
        return _from_uri(word)
    if ipv4 := _IPV4.fullmatch(word.rstrip("*?!")):
        return _from_ipv4(ipv4)
    if port_name := _PORT_NAME.fullmatch(word):
        if _MISTYPED.match(word):
            raise _not_an_address(word)
        return [CellAddress(parse_uri(port_name[1] or port_name[2]), Form.EXACT if port_name[1] else Form.FULL_NAME)]
    if ":" in word and address_of(ipv6 := re.sub(r"/\d{1,3}$", "", word)):
        word = ipv6
    try:
        uri = parse_uri(word)
    except UriError:
        if _MISTYPED.match(word) or re.search(r"[a-z]\.+[a-z]{2}|\x1b|::", word):
            raise
        return []
    return _from_host(uri, word)


def _from_host(uri: PrinterUri, word: str) -> list[CellAddress]:
    host = CellAddress(uri, Form.SHORT_NAME, not _has_port(word))
    if address := address_of(uri.host):
        return [] if address.is_unspecified else [replace(host, form=Form.EXACT)]
    if re.fullmatch(r"(?:ip_)?\d+\.\d+\.\w+\.[\w-]{1,4}", uri.host) or uri.path.startswith("//"):
        raise _not_an_address(word)
    if is_loopback(uri.host) or re.search(r"\w\.(?:[a-z]{2,}|xn--[\w-]+)$", uri.host):
        return [replace(host, form=Form.FULL_NAME)]
    return [] if says_no_address(uri.host) else [host]


def _from_ipv4(match: re.Match[str]) -> list[CellAddress]:
    address = _unpadded(match["address"])
    if not address_of(address):
        raise _not_an_address(match[0])
    if address.startswith(("0.", "255.")) or (match["mask"] and _is_network(address, match["mask"])):
        return []
    text = address + (match["rest"] or "")
    return [CellAddress(parse_uri(text), Form.EXACT, not (match["prefix"] or match["port_name"] or _has_port(text)))]


def _is_network(address: str, mask: str) -> bool:
    """Tell whether an address with its mask names a whole network, as in a heading, and not a host in one."""
    try:
        return ipaddress.IPv4Network(f"{address}/{mask}").num_addresses > 2
    except ValueError:
        return False


def _unpadded(quad: str) -> str:
    """Remove the zeros with which printers' panels and spreadsheets pad an address. They never mean octal."""
    return ".".join(str(int(number)) for number in quad.split("."))


def _has_port(text: str) -> bool:
    return not address_of(text) and bool(re.search(r":\d+$", text.split("://")[-1].partition("/")[0]))


def _not_an_address(text: str) -> UriError:
    return UriError(f'"{text}" is not an address; write one like 192.0.2.20, or ipp://HOST/ipp/print')
