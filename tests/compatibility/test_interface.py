"""What programs and config files may rely on. Names may be added to interface.txt, and never removed or changed."""

import typing
from dataclasses import fields
from pathlib import Path

import typer

from bridge.cli.main import app
from bridge.config.model import Config
from bridge.contracts.section import Section
from bridge.core.links.browse import BrowsedPrinter
from bridge.core.sync.explain import Explanation
from bridge.mapping.table import load_table
from bridge.record.history import Event
from bridge.record.printer import STRUCTURED, Printer
from bridge.record.views import as_json
from bridge.web.server import CHANGE_ROUTES, ROUTES

PINNED = Path(__file__).with_name("interface.txt")


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            for option in (*parameter.opts, *parameter.secondary_opts):
                if option.startswith("-"):
                    yield f"option {name} {option}"
            for choice in choices(typing.get_type_hints(command.callback)[parameter.name]):
                yield f"choice {name} {parameter.opts[0]} {choice}"


def keys(section, path):
    for name, field in section.model_fields.items():
        key = name.replace("_", "-")
        yield f"key {path}{key}"
        yield from (f"value {path}{key} {each}" for each in choices(field.annotation))
        for each in within(field.annotation):
            if isinstance(each, type) and issubclass(each, Section):
                kinds = typing.get_args(each.model_fields["type"].annotation) if "type" in each.model_fields else ()
                yield from keys(each, f"{path}{key}{f'[{kinds[0]}]' if kinds else ''}.")


def choices(annotation):
    return [each for each in within(annotation) if isinstance(each, str)]


def within(annotation):
    yield annotation
    for each in typing.get_args(annotation):
        yield from within(each)


def json_fields():
    yield from (f"field record.{name}" for name in as_json(Printer(id="", name="")))
    shapes = {**STRUCTURED, "history": Event, "browse": BrowsedPrinter, "explain.places": Explanation}
    yield from (f"field {name}.{each.name}" for name, shape in shapes.items() for each in fields(shape))
    yield from (f"row {name}" for name in load_table().rows)


def interface():
    return {
        *commands(),
        *keys(Config, ""),
        *json_fields(),
        *(f"route {path}" for path in (*ROUTES, "/api/v1/openapi.json")),
        *(f"route {method} {path}" for method, path in CHANGE_ROUTES if path.startswith("/api/")),
    }


def test_nothing_that_was_released_has_gone_and_everything_new_is_pinned():
    pinned, present = set(PINNED.read_text().splitlines()), interface()
    assert sorted(pinned - present) == [], "a program may rely on these"
    assert sorted(present - pinned) == [], f"add these to {PINNED.name}"
