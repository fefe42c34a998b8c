"""Converts between a place and the data of a DNS LOC record (RFC 1876 section 2).

dnspython is not used for it, so that the link process and `query` need not load that library for 16 octets.
"""

import math
import struct

from bridge.record.geo import GeoError, Point

_LAYOUT = struct.Struct("!4B3I")  # version, size, horizontal and vertical precision, latitude, longitude, altitude
_ZERO_DEGREES = 2**31
_UNITS_PER_DEGREE = 3_600_000
_SEA_LEVEL_CM = 10_000_000

# A size or a precision is a digit and a power of ten, in centimetres.
_ONE_METRE = 0x12
_DEFAULT_PRECISION = 0x16  # 10 km, which a zone file means by giving none
_UNKNOWN_PRECISION = 0x99  # the largest there is


def encode_loc(point: Point) -> bytes:
    """Return the LOC data for a place. Raises `GeoError` for an altitude that LOC cannot hold."""
    altitude = _SEA_LEVEL_CM + round((point.altitude or 0) * 100)
    if not 0 <= altitude < 2**32:
        raise GeoError(f'"{point}" has an altitude outside the range of a LOC record; correct it or leave it out')
    # A geo: URI gives a radius, and LOC a diameter.
    horizontal = _UNKNOWN_PRECISION if point.uncertainty is None else _precision(2 * point.uncertainty)
    vertical = _UNKNOWN_PRECISION if point.altitude is None else horizontal
    north, east = (_ZERO_DEGREES + round(degrees * _UNITS_PER_DEGREE) for degrees in (point.latitude, point.longitude))
    return _LAYOUT.pack(0, _ONE_METRE, horizontal, vertical, north, east, altitude)


def decode_loc(rdata: bytes) -> Point | None:
    """Return the place in LOC data, or None if the data is malformed or of an unknown version."""
    if len(rdata) != _LAYOUT.size:
        return None
    version, _, precision, _, north, east, altitude = _LAYOUT.unpack(rdata)
    latitude, longitude = ((units - _ZERO_DEGREES) / _UNITS_PER_DEGREE for units in (north, east))
    digit, exponent = divmod(precision, 16)
    if version or abs(latitude) > 90 or abs(longitude) > 180 or max(digit, exponent) > 9:
        return None
    is_unknown = precision in (_DEFAULT_PRECISION, _UNKNOWN_PRECISION)
    radius = None if is_unknown else digit * 10**exponent / 200  # in metres, from a diameter in centimetres
    return Point(latitude, longitude, (altitude - _SEA_LEVEL_CM) / 100 or None, radius)


def _precision(metres: float) -> int:
    """Encode a length as a digit and a power of ten, rounding up."""
    centimetres = math.ceil(round(metres * 100, 6))
    for exponent in range(10):
        digit: int = -(-centimetres // 10**exponent)
        if digit <= 9:
            return digit << 4 | exponent
    return _UNKNOWN_PRECISION
