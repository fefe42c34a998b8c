"""Reads and writes places on Earth as geo: URIs (RFC 5870)."""

import math
import re
from dataclasses import dataclass

from bridge.record.errors import BridgeError

# A larger altitude or uncertainty is refused, since it could round up to ten digits, which are not read.
MAX_METRES = 999_999_999

_EARTH_RADIUS_M = 6_371_008.8
_NUMBER = r"\s*([-+]?\d{1,9}(?:\.\d{1,20})?)\s*"
_GEO = re.compile(rf"(?:geo:)?{_NUMBER},{_NUMBER}(?:,{_NUMBER})?((?:;[^;]*)*)", re.IGNORECASE | re.ASCII)


class GeoError(BridgeError, ValueError):
    """Says why a text is not a place."""


@dataclass(frozen=True, slots=True)
class Point:
    """Locates a place by its WGS 84 coordinates. `str` gives its geo: URI."""

    latitude: float
    longitude: float
    altitude: float | None = None  # metres
    uncertainty: float | None = None  # a radius in metres; None is unknown, which differs from 0

    def __str__(self) -> str:
        numbers = [self.latitude, self.longitude] + ([] if self.altitude is None else [self.altitude])
        radius = "" if self.uncertainty is None else f";u={_decimal(self.uncertainty)}"
        return f"geo:{','.join(map(_decimal, numbers))}{radius}"

    def metres_to(self, other: "Point") -> float:
        """Return the distance to another place along the Earth's surface."""
        north = math.radians(other.latitude - self.latitude)
        east = math.radians(other.longitude - self.longitude)
        narrowing = math.cos(math.radians(self.latitude)) * math.cos(math.radians(other.latitude))
        haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
        return 2 * _EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(haversine)))


def parse_geo(text: str) -> Point:
    """Parse "geo:LAT,LON[,ALT][;u=METRES]", whose scheme may be left out. Raises `GeoError`."""
    match = _GEO.fullmatch(text.strip())
    if not match:
        raise GeoError(f'"{text}" is not a place; write it as geo:LATITUDE,LONGITUDE, such as geo:52.52,13.405')
    latitude, longitude = float(match[1]), float(match[2])
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise GeoError(f'"{text}" is not on Earth; latitude runs to 90 and longitude to 180')
    parameters = dict(part.strip().lower().partition("=")[::2] for part in match[4].split(";"))
    if parameters.get("crs", "wgs84") != "wgs84":
        raise GeoError(f'"{text}" uses another reference system; only wgs84 is supported')
    radius = parameters.get("u")
    if radius is not None and not re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,20})?", radius):
        raise GeoError(f'"{text}" has an uncertainty that is not a number of metres')
    altitude, uncertainty = (float(number) if number else None for number in (match[3], radius))
    if max(abs(altitude or 0), uncertainty or 0) > MAX_METRES:
        raise GeoError(f'"{text}" is not on Earth; altitude and uncertainty run to {MAX_METRES} metres')
    return Point(latitude, longitude, altitude, uncertainty)


def _decimal(number: float) -> str:
    return f"{number:z.8f}".rstrip("0").rstrip(".")
