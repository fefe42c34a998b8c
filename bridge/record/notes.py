"""Tells the notes on a printer that ask for action from those that only explain its record."""

CERTIFICATE_CHANGED = "its certificate has changed"  # begins the note on a certificate that waits for approval

# Flaws in a printer's own answers that the bridge has worked around, and that only its maker could mend.
_WORKED_AROUND = (
    "its message catalog is not read",
    "not UTF-8, so read as",
    "a malformed value was left out",
    " is ignored: ",
    "the record keeps",
    "fails when asked for all its attributes",
)


def is_for_information(note: str) -> bool:
    """Tell whether nobody can act on a note, so that it belongs in `explain` and is no warning in the log."""
    return any(words in note for words in _WORKED_AROUND)
