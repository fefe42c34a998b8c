"""Keeps Python's cycle collector from walking a large, lasting heap again and again."""

import gc

YOUNG_OBJECTS = 50_000  # Python's 700 has a sweep spend a fifth of its time collecting


def collect_seldom() -> None:
    """Make the garbage collector run far less often in this process."""
    gc.set_threshold(YOUNG_OBJECTS)
