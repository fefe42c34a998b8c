"""Draws capitals of five dots by seven, for a raster page. Each digit of a glyph is one row, in base 32."""

import unicodedata

COLUMNS, ROWS = 6, 7  # with the gap after a letter

_TABLE = """
    A ehhvhhh  B uhhuhhu  C ehggghe  D uhhhhhu  E vgguggv  F vgguggg  G ehgnhhf  H hhhvhhh  I e44444e  J 72222ic
    K hikokih  L ggggggv  M hrllhhh  N hhpljhh  O ehhhhhe  P uhhuggg  Q ehhhlid  R uhhukih  S fgge11u  T v444444
    U hhhhhhe  V hhhhha4  W hhhllrh  X hha4ahh  Y hha4444  Z v1248gv  0 ehjlphe  1 4c4444e  2 eh1248v  3 u11e11u
    4 26aiv22  5 vgu11he  6 68guhhe  7 v124888  8 ehhehhe  9 ehhf12c  . 00000cc  , 0000c48  : 0cc0cc0  / 11248gg
    - 000v000  _ 000000v  ( 2488842  ) 8422248  [ e88888e  ] e22222e  + 044v440  ? eh12404
""".split()  # noqa: SIM905
_GLYPHS = dict(zip(_TABLE[::2], _TABLE[1::2], strict=True)) | {" ": "0000000"}


def dots(text: str) -> list[str]:
    """Draw a line of text as rows in which "1" is ink. Accents are dropped; other letters become question marks."""
    letters = [
        character for character in unicodedata.normalize("NFKD", text.upper()) if not unicodedata.combining(character)
    ]
    glyphs = [_GLYPHS.get(letter, _GLYPHS["?"]) for letter in letters]
    return ["".join(f"{int(glyph[row], 32):05b}0" for glyph in glyphs) for row in range(ROWS)]
