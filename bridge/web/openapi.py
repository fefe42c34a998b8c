"""Describes the API in OpenAPI. The schemas are made from the records' own classes, so they cannot drift."""

from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from bridge.contracts.adapter import PublishState
from bridge.core.fleet.settings import ADD_TAGS, REMOVE_TAGS, SETTINGS
from bridge.core.health import ComponentHealth
from bridge.core.sync.explain import Explanation
from bridge.record.filters import MAX_FILTER_CHARACTERS
from bridge.record.printer import Printer, Status
from bridge.web.selection import MAX_OFFSET, MAX_SEARCH_CHARACTERS

DEFAULT_LIMIT = 100  # printers in one answer
MAX_LIMIT = 1000  # printers, which are some megabytes of JSON; a higher `limit` gets status 400

_SCHEMAS = "#/components/schemas/"
_TEXT, _COUNT = {"type": "string"}, {"type": "integer", "minimum": 0}

# Generated clients name their types after the schemas, so these names stay whatever our classes are called.
_SCHEMA_NAMES = {Explanation.__name__: "Verdict", ComponentHealth.__name__: "Part", PublishState.__name__: "Standing"}

Json = dict[str, Any]


class _StableNames(GenerateJsonSchema):
    def normalize_name(self, name: str) -> str:
        return _SCHEMA_NAMES.get(name) or super().normalize_name(name)


@cache
def document() -> Json:
    """Build the OpenAPI document."""
    failures = {
        "401": _response("The token is missing or wrong.", "Error"),
        "429": _response("Too many different tokens have been tried.", "Error"),
        "503": _response("The inventory cannot be read now.", "Error"),
    }
    unchanged = {"304": {"description": "It still has the ETag that If-None-Match gave."}}
    known = _parameter("If-None-Match", "The ETag of an earlier answer.", _TEXT, "header")
    identity = _parameter("id", "The printer's id.", _TEXT, "path") | {"required": True}
    listing = {
        "operationId": "listPrinters",
        "summary": "The printers, by name",
        "parameters": [
            _parameter("filter", "An RFC 4515 filter.", _TEXT | {"maxLength": MAX_FILTER_CHARACTERS}),
            _parameter("q", "Words that must all occur.", _TEXT | {"maxLength": MAX_SEARCH_CHARACTERS}),
            _parameter("status", "Only printers with this status.", _TEXT | {"enum": list(Status)}),
            _parameter("offset", "How many to skip.", _COUNT | {"maximum": MAX_OFFSET, "default": 0}),
            _parameter(
                "limit", "At most so many.", _COUNT | {"minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}
            ),
            known,
        ],
        "responses": {
            "200": _response("One page. `next` is the path of the next one.", "Page") | _etag(),
            "400": _response("A parameter is wrong.", "Error"),
        }
        | unchanged
        | failures,
    }
    single = {
        "operationId": "getPrinter",
        "summary": "One printer, and how it stands in each link and directory",
        "parameters": [identity, known],
        "responses": {
            "200": _response("The printer.", "Detail") | _etag(),
            "404": _response("No printer has that id.", "Error"),
        }
        | unchanged
        | failures,
    }

    def change(operation: str, summary: str, result: str = "Detail") -> Json:
        return {
            "operationId": operation,
            "summary": summary,
            "security": [{"admin": []}],
            "parameters": [identity],
            "responses": {
                "200": _response("The change is saved.", result),
                "400": _response("The request is wrong, and nothing was changed.", "Error"),
                "403": _response("It is the read token, no admin token is set, or another site sent it.", "Error"),
                "404": _response("No printer has that id.", "Error"),
            }
            | failures,
        }

    settings = {"required": True, "content": {"application/json": {"schema": {"$ref": _SCHEMAS + "Settings"}}}}
    health = {
        "operationId": "getHealth",
        "summary": "Whether every part works; `parts` is left out for a caller who lacks the token",
        "responses": {
            "200": _response("No part has problems.", "Health"),
            "503": _response("Some part has.", "Health"),
        },
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "printer-bridge", "version": "1", "description": "The printers, and changes to them."},
        "security": [{}, {"bearer": []}, {"basic": []}],
        "paths": {
            "/api/v1/printers": {"get": listing},
            "/api/v1/printers/{id}": {
                "get": single,
                "patch": change("setPrinter", "Store settings with a printer") | {"requestBody": settings},
            },
            "/api/v1/printers/{id}/approve": {"post": change("approvePrinter", "Publish a pending or hidden printer")},
            "/api/v1/printers/{id}/hide": {"post": change("hidePrinter", "Stop publishing a printer")},
            "/api/v1/printers/{id}/forget": {"post": change("forgetPrinter", "Drop a printer's record", "Forgotten")},
            "/healthz": {"get": health},
        },
        "components": {
            "schemas": _schemas(),
            "securitySchemes": {scheme: {"type": "http", "scheme": scheme} for scheme in ("bearer", "basic")}
            | {"admin": {"type": "http", "scheme": "bearer", "description": "The admin token of [web]."}},
        },
    }


def _schemas() -> Json:
    adapter = TypeAdapter(tuple[Printer, Explanation, ComponentHealth])
    generated = adapter.json_schema(ref_template=_SCHEMAS + "{model}", schema_generator=_StableNames)["$defs"]
    records: Json = {name: schema | {"title": name} for name, schema in generated.items()}
    records["Printer"]["properties"] |= {name: {"type": "array", "items": _TEXT} for name in ("uris", "attention")}
    records["Part"]["properties"]["since"] = _TEXT | {"format": "date-time"}
    for schema in records.values():
        if "properties" in schema:  # an unknown value is null, and is never left out
            schema["required"] = list(schema["properties"])
    optional_text = {"type": ["string", "null"]}
    tags = {"type": ["array", "string", "null"], "items": _TEXT}
    return records | {
        "Page": _object(total=_COUNT, offset=_COUNT, limit=_COUNT, next=optional_text, printers=_list("Printer")),
        "Detail": _object(printer={"$ref": _SCHEMAS + "Printer"}, places=_list("Verdict")),
        "Health": _object(ok={"type": "boolean"}, role={"enum": ["active", "standby"]}, parts=_list("Part"))
        | {"required": ["ok"]},
        "Forgotten": _object(forgotten=_TEXT),
        "Settings": {
            "type": "object",
            "description": "An empty text or null clears a setting. Any other key becomes a field of `extra`.",
            "minProperties": 1,
            "properties": dict.fromkeys(SETTINGS, optional_text) | dict.fromkeys(("tags", ADD_TAGS, REMOVE_TAGS), tags),
            "additionalProperties": optional_text,
        },
        "Error": _object(error=_TEXT),
    }


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _list(schema: str) -> Json:
    return {"type": "array", "items": {"$ref": _SCHEMAS + schema}}


def _parameter(name: str, meaning: str, schema: Json, where: str = "query") -> Json:
    return {"name": name, "in": where, "description": meaning, "schema": schema}


def _response(meaning: str, schema: str) -> Json:
    return {"description": meaning, "content": {"application/json": {"schema": {"$ref": _SCHEMAS + schema}}}}


def _etag() -> Json:
    return {"headers": {"ETag": {"schema": _TEXT}}}
