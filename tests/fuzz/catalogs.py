"""A message catalog."""

from bridge.ipp.catalog import MAX_TEXT_OCTETS, parse_catalog

SAMPLE = '/* a */ "media.a4" = "A4 \\"\\u00e9\\ud83d\\udda8\\101\\n";\n// b\n"tray.1"="Fach ü";'


def seeds():
    long = f'"long" = "{"é" * (MAX_TEXT_OCTETS // 2 + 1)}";'
    return [long.encode(), *(SAMPLE.encode(each) for each in ("utf-8", "utf-8-sig", "utf-16", "cp1252"))]


def feed(data):
    texts = parse_catalog(data)
    for key, text in texts.items():
        assert len(text.encode()) <= MAX_TEXT_OCTETS
        assert not {0, 0x1B} & set((key + text).encode())
    return bool(texts)
