"""Interprets supply levels, with the special values of the Printer MIB (RFC 3805), which IPP has taken over."""

from bridge.record.values import Supply, Tray

SOME_LEFT = -3  # other negative levels mean unrestricted or unknown
LOW_PERCENT = 10


def gauge(
    name: str, level: int, capacity: int, *, receptacle: bool = False, type: str | None = None, color: str | None = None
) -> Supply:
    """Describe a supply that is at `level` of `capacity`. For a receptacle the level is the room that is left."""
    if level == 0:
        return Supply(name, 0, type, color, "full" if receptacle else "empty")
    if level < 0 or capacity <= 0 or level > capacity:
        return Supply(name, None, type, color, "some-left" if level == SOME_LEFT else None)
    percent = max(1, round(100 * level / capacity))
    return Supply(name, percent, type, color, "low" if percent <= LOW_PERCENT else "ok")


def tray(name: str, level: int, capacity: int) -> Tray:
    """Describe a paper tray that holds `level` of `capacity` sheets."""
    sheets = gauge(name, level, capacity)
    return Tray(name, capacity if capacity > 0 else None, sheets.percent, sheets.state)


def has_level(supply: Supply) -> bool:
    return supply.percent is not None or supply.state is not None
