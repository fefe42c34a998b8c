"""Takes the pages' forms: signing in and out, and changes to one or many printers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from aiohttp import web
from multidict import MultiDict
from yarl import URL

from bridge.core.fleet.actions import NoSuchPrinter
from bridge.record.errors import ConfigError
from bridge.record.printer import Printer
from bridge.web.attempts import TOO_MANY
from bridge.web.listing import fingerprint_of
from bridge.web.overview import Overview, overview_of
from bridge.web.rendering import render
from bridge.web.selection import QueryError, page_selection_in
from bridge.web.sessions import SESSIONS
from bridge.web.view import ServiceView

MAX_PRINTERS_EDITED = 100  # on one page of fields; more get status 400

_EDITED = {"name": "Name", "location": "Location", "tags": "Tags, with commas between"}
_TAG_KEYS = {"tag": "tags+", "untag": "tags-"}

Form: TypeAlias = MultiDict[str]


@dataclass(frozen=True, slots=True)
class Field:
    """Holds one setting in the form that edits printers."""

    name: str  # in the form
    title: str
    was: str  # when the form was first shown
    typed: str


async def sign_in_page(view: ServiceView, request: web.Request) -> web.Response:
    return await render(view, request, "sign_in", is_live=False, back=_way_back(request.query), mistake=None)


async def sign_in(view: ServiceView, request: web.Request) -> web.Response:
    """Begin a session if the form has the admin token, and else show the form again."""
    form, sessions = await _read_form(request), request.app[SESSIONS]
    visitor = sessions.check_token(f"Bearer {form.get('token', '')}", request.remote or "")
    if not visitor.is_admin:
        status, mistake = (429, TOO_MANY) if visitor.must_wait else (403, "That is not the admin token.")
        return await render(view, request, "sign_in", status, is_live=False, back=_way_back(form), mistake=mistake)
    response = _redirect(_way_back(form))
    sessions.begin(request, response)
    return response


async def sign_out(_: ServiceView, request: web.Request) -> web.Response:
    response = _redirect(URL("/"))
    request.app[SESSIONS].end(request, response)
    return response


async def change(view: ServiceView, request: web.Request) -> web.Response:
    """Carry out the form's action on its printers and go back, or show the page that the action needs first."""
    form = await _read_form(request)
    action, back, by = form.get("action", ""), _way_back(form), f"the page, from {request.remote}"
    printers = await _chosen_printers(view, overview_of(view, request), form, back)
    if action == "ask-to-forget":
        return await render(view, request, "forget", is_live=False, printers=printers, back=back)
    if action in ("edit", "save"):
        return await _edit(view, request, form, printers, by)
    if action in _TAG_KEYS:
        if not form.get("tag", "").strip(" ,"):
            raise QueryError("No tag was given. Go back, and type one beside the button.")
        await view.change("set", printers, by, {_TAG_KEYS[action]: form["tag"]})
    elif action in ("approve", "hide", "forget"):
        await view.change(action, printers, by)
    else:
        raise QueryError("action: is none that this page offers; load the page again")
    if action == "forget" and back.path.startswith("/printers/"):
        back = URL("/")
    return _redirect(back.update_query(done=action, count=len(printers)))


async def _edit(
    view: ServiceView, request: web.Request, form: Form, printers: Sequence[Printer], by: str
) -> web.Response:
    """Show the printers' fields, or save those that were changed. After a mistake nothing is saved or lost."""
    if len(printers) > MAX_PRINTERS_EDITED:
        raise QueryError(f"At most {MAX_PRINTERS_EDITED} printers can be edited at once. Go back, and select fewer.")
    fields = {printer.id: _fields(printer, form) for printer in printers}
    back, mistakes, changes = _way_back(form), [], []
    for printer in printers:
        named = zip(_EDITED, fields[printer.id], strict=True)
        if settings := {key: field.typed for key, field in named if field.typed != field.was}:
            changes.append((printer, settings))
            try:
                view.check_settings(settings)
            except ConfigError as error:
                mistakes.append(f"{printer.name}: {error}")
    if mistakes or form["action"] == "edit":
        values = {"printers": printers, "fields": fields, "back": back, "mistake": "\n".join(mistakes)}
        return await render(view, request, "edit", 400 if mistakes else 200, is_live=False, **values)
    for printer, settings in changes:
        await view.change("set", [printer], by, settings)
    return _redirect(back.update_query(done="save", count=len(changes)))


def _fields(printer: Printer, form: Form) -> list[Field]:
    present = {"name": printer.name, "location": printer.location or "", "tags": ", ".join(printer.tags)}
    fields = []
    for key, title in _EDITED.items():
        name = f"{key}.{printer.id}"
        was = form.get(f"was.{name}", present[key])
        fields.append(Field(name, title, was, form.get(name, was)))
    return fields


async def _chosen_printers(view: ServiceView, overview: Overview, form: Form, back: URL) -> list[Printer]:
    """Return the printers that the form names, or all that its page had selected if it says so."""
    if fingerprint := form.get("all"):
        rows = await overview.matching(page_selection_in(back.query)) or []
        if fingerprint_of(rows) != fingerprint:
            raise web.HTTPConflict(reason="The list has changed since it was shown, so nothing was done. Look again.")
        printers = [row.printer for row in rows if row.printer]
    else:
        wanted = list(dict.fromkeys(" ".join(form.getall("id", [])).split()))
        if len(printers := await view.printers(wanted)) < len(wanted):
            raise NoSuchPrinter("One of those printers has been forgotten meanwhile, so nothing was done.")
    if not printers:
        raise QueryError("No printer was selected. Go back, and tick at least one.")
    return printers


async def _read_form(request: web.Request) -> Form:
    try:
        return MultiDict((name, value) for name, value in (await request.post()).items() if isinstance(value, str))
    except (ValueError, LookupError):
        raise QueryError("The form cannot be read; load the page again.") from None


def _way_back(values: Mapping[str, str]) -> URL:
    """Return the page that a form or a link asks to go back to, if it is one of ours, and else the first page."""
    back = values.get("back", "")
    return (
        URL(back, encoded=True)
        if re.fullmatch(r"/(health|history|printers/[\w-]+)?(\?[!-~]*)?", back, re.ASCII)
        else URL("/")
    )


def _redirect(target: URL) -> web.Response:
    return web.Response(status=303, headers={"Location": str(target)})
