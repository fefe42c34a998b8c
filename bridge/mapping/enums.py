"""Lists the keywords of IPP's enums, from the IANA registry."""

_EDGES = ("left", "top", "right", "bottom")
_CORNERS = ("top-left", "bottom-left", "top-right", "bottom-right")
_FOLDS = "accordion double-gate gate half half-z left-gate letter parallel poster right-gate z engineering-z"


def _run(first: int, keywords: str) -> dict[int, str]:
    return dict(enumerate(keywords.split(), first))


def _variants(first: int, stem: str, endings: tuple[str, ...]) -> dict[int, str]:
    return {number: f"{stem}-{ending}" for number, ending in enumerate(endings, first)}


ENUMS = {
    "finishings": {
        **_run(3, "none staple punch cover bind saddle-stitch edge-stitch"),
        **_run(10, "fold trim bale booklet-maker jog-offset coat laminate"),
        **_variants(20, "staple", _CORNERS),
        **_variants(24, "edge-stitch", _EDGES),
        **_variants(28, "staple-dual", _EDGES),
        **_variants(32, "staple-triple", _EDGES),
        **_variants(50, "bind", _EDGES),
        **_variants(60, "trim-after", ("pages", "documents", "copies", "job")),
        **_variants(70, "punch", _CORNERS),
        **_variants(74, "punch-dual", _EDGES),
        **_variants(78, "punch-triple", _EDGES),
        **_variants(82, "punch-quad", _EDGES),
        **_variants(86, "punch-multiple", _EDGES),
        **_variants(90, "fold", tuple(_FOLDS.split())),
    },
    "print-quality": {
        **_run(1, "custom-1 custom-2 draft normal high custom-6 custom-7"),
        **_run(10, "custom-10 custom-11 custom-12"),
    },
    "printer-state": _run(3, "idle processing stopped"),
}

# As CUPS counts them: stitching an edge is binding, and saddle-stitching is none of the three.
FINISHING_KINDS = {
    "staple": frozenset((4, *range(20, 24), *range(28, 36))),
    "bind": frozenset((7, 9, *range(24, 28), *range(50, 54))),
    "punch": frozenset((5, *range(70, 90))),
}
