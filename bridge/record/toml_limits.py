"""Refuses a TOML text that would cost `tomllib` too much, before that parses it.

`tomllib` takes time and memory in the square of a dotted key's parts, and about a kilobyte for each table or list.
"""

import re

# A config with more keys, values, comments and escapes is refused. This allows 50,000 printers ten settings each.
MAX_TOML_ITEMS = 1_200_000
MAX_TOML_CONTAINERS = 200_000  # tables and lists in one file; a file with more is refused
MAX_KEY_PARTS = 16  # dotted parts of one key; a file with more is refused
MAX_VALUE_CHARACTERS = 16_384  # of a key, a text or a number as it is written; a file with more is refused

# No repeated group, since the regular expression engine keeps memory for each turn of one.
_TOKEN = re.compile(
    r"""
    (?P<comment> \#[^\n]* )
    | (?P<container> \[\[? | \{ )
    | (?P<word> "{3}.*?(?:"{3,5}|\Z) | '{3}.*?(?:'{3,5}|\Z) | "[^"\n]*"? | '[^'\n]*'? | [^\s"'\#.,=\[\]{}]+ )
      (?P<dot> [ \t]*\. )?
    """,
    re.VERBOSE | re.DOTALL,
)


def toml_excess(text: str, most_items: int = MAX_TOML_ITEMS) -> tuple[int, str] | None:
    """Return the line at which a text passes a limit, and which limit; None if it is within them all."""
    items, containers, parts = text.count("\\"), 0, 1
    plain = text.replace("\\\\", "__").replace('\\"', "__")  # so that the next quotation mark ends a string
    for token in _TOKEN.finditer(plain):
        items += 1
        kind, excess = token.lastgroup, None
        parts = parts + 1 if kind == "dot" else 1
        containers += kind in ("container", "dot")
        if parts > MAX_KEY_PARTS:
            excess = f"a key has more than the limit of {MAX_KEY_PARTS} dotted parts; put a value with dots in quotes"
        elif kind != "comment" and token.end() - token.start() > MAX_VALUE_CHARACTERS:
            excess = f"a value is longer than the limit of {MAX_VALUE_CHARACTERS:,} characters, or is never closed"
        elif containers > MAX_TOML_CONTAINERS:
            excess = f"passes the limit of {MAX_TOML_CONTAINERS:,} tables and lists for one file"
        elif items > most_items:
            excess = f"passes the limit of {most_items:,} keys, values and comments for one file"
        if excess:
            return plain.count("\n", 0, token.start()) + 1, excess
    return None
