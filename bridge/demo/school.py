"""Invents the demo's printers: those of a small school, some of them in trouble."""

from dataclasses import dataclass
from typing import Any, Literal

from bridge.demo.printer import SamplePrinter, sample_attributes

_MONO = {
    "printer_make_and_model": "Example Laser 210",
    "color_supported": False,
    "print_color_mode_supported": "monochrome",
    "pages_per_minute_color": None,
    "marker_names": "Black toner",
    "marker_colors": "#000000",
    "marker_types": "toner",
    "marker_low_levels": 10,
    "marker_high_levels": 100,
}
_POSITIONS = {  # in a field
    "Library colour": "geo:52.4751,13.4010",
    "Büro 2.14": "geo:52.4752,13.4016",
    "Reception": "geo:52.4749,13.4008",
    "Physics lab": "geo:52.4760,13.4021",
    "Staff room": "geo:52.4750,13.4012",
    "Art studio": "geo:52.4751,13.3999",
}
_NO_AIRPRINT = {
    "printer_make_and_model": "Example Plotter 36",
    "document_format_supported": ["application/octet-stream", "application/pdf", "image/pwg-raster"],
    "urf_supported": None,
}


@dataclass(frozen=True, slots=True)
class DemoPrinter:
    """Holds a sample printer, its tags, and the part that it plays."""

    printer: SamplePrinter
    tags: tuple[str, ...]
    part: Literal["listed", "switched off", "found"] = "listed"


def first_printers() -> list[DemoPrinter]:
    """Return the three printers that every run of the demo has."""
    finishing = {"print_quality_supported": [3, 4, 5, 6], "finishings_supported": [3, 4, 5]}
    low = {"marker_levels": 6, "printer_state_reasons": "toner-low-warning"}
    jammed = {"printer_state": 5, "printer_state_reasons": "media-jam-error"}
    return [
        DemoPrinter(_printer("Library colour", "Library, ground floor", 48213, finishing), ("public",)),
        DemoPrinter(_printer("Büro 2.14", "Second floor, east wing", 20577, _MONO | low), ("staff",)),
        DemoPrinter(
            _printer("Reception", "Front desk", 31940, jammed | {"marker_levels": [58, 72, 44, 81]}), ("public",)
        ),
    ]


def further_printers() -> list[DemoPrinter]:
    """Return the printers that give the status page more to show."""
    no_paper = {"marker_levels": 47, "printer_state": 5, "printer_state_reasons": "media-empty-error"}
    busy = {"marker_levels": [35, 90, 82, 76], "printer_state": 4}
    return [
        DemoPrinter(_printer("Physics lab", "Science block", 12408, _MONO | no_paper), ("public",)),
        DemoPrinter(_printer("Staff room", "First floor", 96355, busy), ("staff",)),
        DemoPrinter(
            _printer("Art studio", "West wing", 7112, _NO_AIRPRINT | {"marker_levels": [64, 41, 27, 58]}), ("public",)
        ),
        DemoPrinter(_printer("Workshop", "Annex", 5630, _MONO | {"marker_levels": 23}), ("staff",), "switched off"),
        DemoPrinter(_printer("Example Laser 210", "", 12, _MONO | {"marker_levels": 100}), (), "found"),
    ]


def _printer(name: str, location: str, pages: int, more: dict[str, Any]) -> SamplePrinter:
    more = {"printer_state_message": "I am a sample, and my past readings are made up."} | more
    more["printer_geo_location"] = _POSITIONS.get(name, [])
    return SamplePrinter(
        sample_attributes(name, printer_location=location, printer_impressions_completed=pages, **more)
    )
