"""The answers for programs: the printers as JSON, and whether the service is well."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

from aiohttp import web

from bridge.net.threads import in_thread
from bridge.record.views import as_json, local_time, plain
from bridge.web.openapi import DEFAULT_LIMIT, MAX_LIMIT, document
from bridge.web.selection import MAX_OFFSET, number_in, selection_in
from bridge.web.view import ServiceView

NO_SUCH_PRINTER = "No printer has that id."


async def printers(window: ServiceView, request: web.Request) -> web.Response:
    selection = selection_in(request.query)
    offset = number_in(request.query, "offset", 0, 0, MAX_OFFSET)
    limit = number_in(request.query, "limit", DEFAULT_LIMIT, 1, MAX_LIMIT)
    page = await window.select(selection.as_search(), offset, limit)
    following = selection.url(request.path, offset=offset + limit, limit=limit) if offset + limit < page.total else None
    paging = {"total": page.total, "offset": offset, "limit": limit, "next": following}
    return await _tagged(request, lambda: paging | {"printers": [as_json(each) for each in page.printers]})


async def printer(window: ServiceView, request: web.Request) -> web.Response:
    detail = await window.detail(request.match_info["id"])
    if detail is None:
        raise web.HTTPNotFound(reason=NO_SUCH_PRINTER)
    return await _tagged(request, lambda: {"printer": as_json(detail.printer), "places": plain(tuple(detail.verdicts))})


async def description(request: web.Request) -> web.Response:
    return await _tagged(request, document)


async def healthz(window: ServiceView, _: web.Request) -> web.Response:
    parts = window.status().parts
    shown = [plain(part) | {"since": local_time(part.since)} for part in parts]
    return _verdict(
        not any(part.problems for part in parts), role="active" if window.is_active else "standby", parts=shown
    )


async def bare_healthz(window: ServiceView) -> web.Response:
    """For a caller without the token."""
    return _verdict(not any(part.problems for part in window.status().parts))


def _verdict(well: bool, **more: Any) -> web.Response:
    return web.json_response({"ok": well, **more}, status=200 if well else 503)


async def _tagged(request: web.Request, content: Callable[[], Any]) -> web.Response:
    """JSON with an ETag, or 304 if the caller has it already."""
    body = await in_thread(lambda: json.dumps(content(), ensure_ascii=False).encode())
    tag = hashlib.blake2b(body, digest_size=16).hexdigest()
    known = any(each.value in (tag, "*") for each in request.if_none_match or ())  # weakly: RFC 9110 13.1.2
    response = web.Response(status=304) if known else web.Response(body=body, content_type="application/json")
    response.etag = tag
    return response
