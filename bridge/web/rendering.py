"""Renders the templates, and serves the files that the pages load."""

from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from importlib.resources import files
from typing import Any

import jinja2
import segno
from aiohttp import web
from markupsafe import Markup

from bridge.config.registry import FORMS
from bridge.net.threads import in_thread
from bridge.record.errors import NotPublishable
from bridge.record.views import local_time
from bridge.web import formatting
from bridge.web.grid import MARKS
from bridge.web.selection import MAX_SEARCH_CHARACTERS, ORDERS
from bridge.web.sessions import Visitor, visitor_of
from bridge.web.view import ServiceView

# What a page says after a change, by the `done` in its query. Only these words can be shown, whoever made the link.
_REPORTS = {
    "approve": "Approved {}.",
    "hide": "Hid {}. Approve shows a hidden printer again.",
    "forget": "Forgot {}.",
    "tag": "Added the tag to {}.",
    "untag": "Removed the tag from {}.",
    "save": "Changed {}.",
}


@dataclass(frozen=True, slots=True)
class Frame:
    """Holds what every page shows around its content."""

    page: str = ""  # the name of its template, or of the one that stands for it in the menu
    site: str = ""
    problems: tuple[str, ...] = ()  # the first of each failing part
    visitor: Visitor = field(default_factory=Visitor)
    address: str = "/"  # to come back to after a change
    report: str = ""
    is_live: bool = False  # it refreshes itself
    is_standby: bool = False


async def render(
    view: ServiceView, request: web.Request, name: str, status: int = 200, *, is_live: bool = True, **values: Any
) -> web.Response:
    """Render a template off the event loop, with the values that every page needs."""
    parts = sorted(view.status().parts, key=lambda part: part.kind != "config")  # a mistake there may cause the rest
    problems = (part.problems[0] for part in parts if part.problems)
    frame = Frame(
        "fleet" if name == "printer" else name,
        view.config.site,
        tuple(dict.fromkeys(problems)),
        visitor_of(request),
        str(request.rel_url.without_query_params("done", "count")),
        _report(request),
        is_live,
        not view.is_active,
    )
    text = await in_thread(lambda: _templates().get_template(f"{name}.html").render(values, frame=frame))
    response = web.Response(status=status, text=text, content_type="text/html")
    response.enable_compression()
    return response


def render_failure(status: int, why: str) -> str:
    """Render the page that explains an HTTP error. It needs nothing of the service, which may be what has failed."""
    return _templates().get_template("failure.html").render(title=HTTPStatus(status).phrase, why=why, frame=Frame())


@cache
def static_file(name: str) -> bytes:
    return (files("bridge.web") / "static" / name).read_bytes()


def _report(request: web.Request) -> str:
    report, count = _REPORTS.get(request.query.get("done", "")), request.query.get("count", "")[:9]
    return report.format(formatting.counted(int(count), "printer")) if report and count.isdecimal() else ""


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bridge.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {
        "formatting": formatting,
        "qr_code": _qr_code,
        "marks": MARKS,
        "kinds": formatting.KINDS,
        "orders": ORDERS,
        "form_titles": {name: form.title for name, form in FORMS.items()},
        "longest_search": MAX_SEARCH_CHARACTERS,
    }
    templates.filters |= {
        "clock_time": formatting.clock_time,
        "local_time": local_time,
        "grouped": "{:,}".format,
        "counted": formatting.counted,
    }
    templates.tests |= {"web_url": formatting.is_web_url, "withheld": lambda advert: isinstance(advert, NotPublishable)}
    return templates


def _qr_code(uri: str) -> Markup:
    """Draw a QR code as SVG. It is dark on light in either theme, as scanners expect."""
    return Markup(segno.make_qr(uri).svg_inline(omitsize=True, light="#fff", title=f"QR code of {uri}"))
