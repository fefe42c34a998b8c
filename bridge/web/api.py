"""Answers programs with JSON: the printers, changes to them, and the health of the service."""

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any

from aiohttp import web

from bridge.net.threads import in_thread
from bridge.record.views import as_json, local_time, plain
from bridge.web.openapi import DEFAULT_LIMIT, MAX_LIMIT, document
from bridge.web.selection import MAX_OFFSET, QueryError, number_in, selection_in
from bridge.web.view import Detail, ServiceView

NO_SUCH_PRINTER = "No printer has that id."
_LAST_SEEN = re.compile(rb'"last_seen": "[^"]*"')  # within a JSON string the quotes would be escaped


async def list_printers(view: ServiceView, request: web.Request) -> web.Response:
    """Answer with one page of the printers that the query selects."""
    selection = selection_in(request.query)
    offset = number_in(request.query, "offset", 0, 0, MAX_OFFSET)
    limit = number_in(request.query, "limit", DEFAULT_LIMIT, 1, MAX_LIMIT)
    page = await view.select(selection.as_search(), offset, limit)
    next_url = selection.url(request.path, offset=offset + limit, limit=limit) if offset + limit < page.total else None
    paging = {"total": page.total, "offset": offset, "limit": limit, "next": next_url}
    return await _json_with_etag(
        request, lambda: paging | {"printers": [as_json(printer) for printer in page.printers]}
    )


async def get_printer(view: ServiceView, request: web.Request) -> web.Response:
    """Answer with one printer, and its publish state in each link and directory."""
    detail = await view.detail(request.match_info["id"])
    if detail is None:
        raise web.HTTPNotFound(reason=NO_SUCH_PRINTER)
    return await _json_with_etag(request, lambda: _detail_json(detail))


async def act_on_printer(verb: str, view: ServiceView, request: web.Request) -> web.Response:
    """Approve, hide or forget one printer."""
    return await _change(view, request, verb, {})


async def set_printer(view: ServiceView, request: web.Request) -> web.Response:
    """Store the settings in the request's JSON object with one printer."""
    try:
        settings = json.loads(await request.read())
        json.dumps(settings, ensure_ascii=False).encode()  # half a surrogate pair could not be stored
    except (ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        raise QueryError('the body must be a JSON object, such as {"location": "Library", "tags": ["public"]}')
    return await _change(view, request, "set", settings)


async def _change(view: ServiceView, request: web.Request, verb: str, settings: dict[str, object]) -> web.Response:
    """Change the printer that the path names, and answer with it as it is now, or with its id if it is no more."""
    printer_id = request.match_info["id"]
    if not (printers := await view.printers([printer_id])):
        raise web.HTTPNotFound(reason=NO_SUCH_PRINTER)
    await view.change(verb, printers, f"the API, from {request.remote}", settings)
    detail = None if verb == "forget" else await view.detail(printer_id)
    return web.json_response(_detail_json(detail) if detail else {"forgotten": printer_id})


def _detail_json(detail: Detail) -> dict[str, Any]:
    return {"printer": as_json(detail.printer), "places": plain(tuple(detail.verdicts))}


async def get_openapi(request: web.Request) -> web.Response:
    return await _json_with_etag(request, document)


async def get_health(view: ServiceView, _: web.Request) -> web.Response:
    """Answer with the health of each part; the status is 503 if any has a problem."""
    parts = view.status().parts
    shown = [plain(part) | {"since": local_time(part.since)} for part in parts]
    return _health_response(
        not any(part.problems for part in parts), role="active" if view.is_active else "standby", parts=shown
    )


async def get_bare_health(view: ServiceView) -> web.Response:
    """Tell a caller without the token only whether the service is healthy."""
    return _health_response(not any(part.problems for part in view.status().parts))


def _health_response(is_healthy: bool, **more: Any) -> web.Response:
    return web.json_response({"ok": is_healthy, **more}, status=200 if is_healthy else 503)


async def _json_with_etag(request: web.Request, content: Callable[[], Any]) -> web.Response:
    """Answer with JSON and its ETag, or with 304 if the caller has it already.

    The ETag leaves out `last_seen`, so that it outlasts polls that find nothing new.
    """
    body = await in_thread(lambda: json.dumps(content(), ensure_ascii=False).encode())
    tag = hashlib.blake2b(_LAST_SEEN.sub(b"", body), digest_size=16).hexdigest()
    known = any(etag.value in (tag, "*") for etag in request.if_none_match or ())  # weakly: RFC 9110 13.1.2
    response = web.Response(status=304) if known else web.Response(body=body, content_type="application/json")
    response.etag = tag
    return response
