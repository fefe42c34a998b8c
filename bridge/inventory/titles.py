"""Recognises the titles of a list's columns, in English, German, French and Spanish, and some in Dutch and Italian."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bridge.contracts.listing import PrinterSection
from bridge.record.text import folded

LONGEST_TITLE = 200  # characters; a longer cell is no title

ADDRESS_COLUMNS = ("uri", "url", "ip", "host", "hostname", "address")  # in the order in which they are tried
PLACE_COLUMNS = ("location", "building", "floor", "room")  # in the order in which they make a location
# The keys of `columns` that mean something to the list. Any other names a field of the record.
SETTING_COLUMNS = frozenset((*PrinterSection.model_fields, *ADDRESS_COLUMNS, "port", "latitude", "longitude", "status"))

# By column, its other titles. Where a list has several, the first counts.
_SYNONYMS = {
    "uri": "ippuri ippsuri deviceuri",
    "url": "ippurl ippsurl",
    "ip": "ipaddress ipaddr ipv4 ipv4address ipv6 ipv6address ipadresse adresseip iphost hostip",
    "host": "hostaddress networkaddress",
    "hostname": "fqdn dnsname",
    "address": "addr",
    "port": "ippport portnumber tcpport",
    "name": "displayname devicename queuename",
    "location": "place",
    "room": "",
    "geo": "geolocation coordinates gps",
    "latitude": "lat",
    "longitude": "lon long lng",
    "organization": "organisation org",
    "unit": "organizationalunit organisationalunit department dept ou",
    "tags": "tag",
    "status": "",
}
# These count for less than any above, even one with "Printer" before it, and are matched without `_FILLERS`.
_FURTHER_SYNONYMS = {
    "ip": "direccionip",
    "hostname": "nomhote nomdns nombrehost nombredns rechnername",
    "port": "puerto portnummer",
    "name": "name druckername geratename anzeigename nom nombre nome assetname queue printqueue warteschlange "
    "bezeichnung designation libelle nombreequipo nombredispositivo nomperipherique nomappareil nomequipement "
    "printernaam naam sharename freigabename",
    "location": "location standort aufstellort aufstellungsort ort emplacement lieu localisation ubicacion "
    "localizacion lugar locatie ubicazione systemlocation syslocation locationname",
    "building": "building bldg buildingname gebaude gebaeude geb haus batiment bat immeuble edificio gebouw",
    "floor": "floor storey etage stockwerk stock geschoss ebene niveau piso planta verdieping piano",
    "room": "roomnumber roomno roomname raum raumnummer raumnr zimmer buro salle piece bureau sala aula despacho "
    "oficina habitacion kamer stanza",
    "geo": "koordinaten coordonnees coordenadas",
    "latitude": "breitengrad latitud",
    "longitude": "langengrad laengengrad longitud",
    "organization": "organizacion",
    "unit": "abteilung fachbereich departement departamento afdeling reparto",
    "tags": "schlagworter etiquettes etiquetas",
    "status": "status assetstatus lifecycle statut etat estado zustand state statename",
    "asset_tag": "assettag assettagnumber assetnumber assetno assetnr assetnum inventorynumber inventoryno "
    "inventorytag inventoryid inventarnummer inventarnr invnr invno anlagennummer anlagennr numeroinventaire "
    "noinventaire ninventaire numeroinventario noinventario ninventario etiquetaactivo numeroactivo assetid "
    "asset inventar inventaire inventario",
    "protocol": "protocol proto protokoll protocole protocolo",
    "service": "service servicio",
}
_PRINTER_WORDS = {"printer", "printers", "drucker", "imprimante", "imprimantes", "impresora", "impresoras", "stampante"}
_FILLERS = _PRINTER_WORDS | {"device", "the", "of", "der", "des", "de", "du", "del", "la", "l", "d"}

_NUMBER_WORDS = {"number", "no", "n", "nr", "num", "nummer", "numero"}  # as in "N° de salle"

_TITLES = {name.replace("_", ""): (name, 0) for name in PrinterSection.model_fields} | {
    title: (name, rank) for name, titles in _SYNONYMS.items() for rank, title in enumerate((name, *titles.split()))
}
_FURTHER_TITLES = {
    title: (name, len(_TITLES) + 1 + rank)
    for name, titles in _FURTHER_SYNONYMS.items()
    for rank, title in enumerate(titles.split())
}
_LAST_RANK = len(_TITLES) + len(_FURTHER_TITLES)
_ADDRESS_WORDS = re.compile(
    r"\b(?:ips?|ipv[46]|ur[il]|host\w*|fqdn|addr\w*|\w*adresse|direccion|port(?:name)?|anschluss\w*|puerto)\b"
)
_OTHER_HOST_WORDS = re.compile(
    r"gateway|router|passerelle|puerta|mask|masque|mascara|subnet|scope|broadcast|serveu?r|servidor|computer|switch"
    r"|proxy|firmware|version|driver|treiber|mail|contact|owner|user|\b(?:dns(?! ?name)|wins|ntp|smtp|fw|gw|mac|pc)\b"
)


def squeezed(title: str) -> str:
    """Return a title without what does not matter in it: case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", folded(title[:LONGEST_TITLE])) or title


def known_titles(cells: Sequence[str]) -> list[tuple[str, int]]:
    """Return the name and the index of each column whose title is known. The best title of a name is first."""
    known = ((_column_called(cell), index) for index, cell in enumerate(cells) if 0 < len(cell) <= LONGEST_TITLE)
    return [(name, index) for _, index, name in sorted((hit[1], index, hit[0]) for hit, index in known if hit)]


def suggests_addresses(title: str) -> bool:
    """Tell whether a title has a word such as "IP" in it."""
    return bool(_ADDRESS_WORDS.search(_spaced(title)))


def suggests_other_hosts(title: str) -> bool:
    """Tell whether a title names what only looks like a printer's address: a gateway, a server, a version."""
    return bool(_OTHER_HOST_WORDS.search(_spaced(title)))


def suggests_former_addresses(title: str) -> bool:
    return bool(re.search(r"\b(?:old|former|previous|alte?|ancienne|antigua|anterior)\b", _spaced(title)))


@lru_cache(maxsize=1024)
def _column_called(cell: str) -> tuple[str, int] | None:
    """Return the column that a title stands for, and how far the title is from that column's own name."""
    plain = re.sub(r"\([^()]*\)", "", cell)
    title = re.sub(r"[\W_]", "", plain.casefold())
    if known := _TITLES.get(title):
        return known
    if known := _TITLES.get(title.removeprefix("printer") or ("name" if title else "")):
        return known[0], len(_TITLES)
    words = _spaced(plain).split()
    rest = "".join(word for word in words if word not in _FILLERS)
    if not rest and _PRINTER_WORDS.intersection(words):
        rest = "nome"  # "Drucker" alone names the printer, unless a column says more plainly that it does
    if known := _FURTHER_TITLES.get("".join(words)) or _FURTHER_TITLES.get(rest):
        return known
    return _place_numbered(words) or _first_of_two(plain)


def _place_numbered(words: Sequence[str]) -> tuple[str, int] | None:
    """Read a title such as "N° de salle" or "Building No." as that of the place."""
    rest = "".join(word for word in words if word not in _FILLERS | _NUMBER_WORDS)
    name, _ = _TITLES.get(rest) or _FURTHER_TITLES.get(rest) or ("", 0)
    return (name, _LAST_RANK) if name in PLACE_COLUMNS else None


def _first_of_two(title: str) -> tuple[str, int] | None:
    """Read a title such as "Location/Department" or "Name / Nom" by its first part, if that is a name or a place."""
    first, slash, _ = title.partition("/")
    name, _ = (slash and _column_called(first)) or ("", 0)
    return (name, _LAST_RANK) if name in ("name", *PLACE_COLUMNS) else None


def _spaced(title: str) -> str:
    """Return a title's words in lower case with spaces between, also those of "NewPrinterIP"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", title[:LONGEST_TITLE])
    return re.sub(r"[\W_]+", " ", folded(parted))
