"""Writes the times that the record holds."""

from datetime import UTC, datetime


def rfc3339(seconds: float | None) -> str | None:
    """Write seconds since 1970 in UTC, so that the texts sort as the times do. Returns None for None or 0."""
    return datetime.fromtimestamp(int(seconds), UTC).isoformat() if seconds else None
