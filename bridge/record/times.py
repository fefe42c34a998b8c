"""Writes the times that the record holds."""

import time


def rfc3339(seconds: float | None) -> str | None:
    """Write seconds since 1970 in UTC, so that the texts sort as the times do. Returns None for None or 0."""
    return time.strftime("%Y-%m-%dT%H:%M:%S+00:00", time.gmtime(int(seconds))) if seconds else None
