"""A printer's text neither steers the terminal nor forges a line, by any command or form."""

import io
import json
import logging
import sys
from xml.etree import ElementTree

import pytest

from bridge.cli.output import start_logging
from bridge.config.registry import FORMS
from tests.fakes.site import listed

TEXT = "Hall\r\nforged\u202e\u2066\u200f\u2028!"


def is_harmless(output):
    is_printable = output.replace("\n", "").isprintable()
    return is_printable and not any(line.strip().startswith("forged") for line in output.splitlines())


@pytest.fixture
async def printer(site):
    return await site.printer("Lab\u202e2", printer_location=TEXT, printer_info=TEXT, printer_make_and_model=TEXT)


@pytest.mark.parametrize("form", ["record", "attributes", *FORMS])
async def test_query_shows_it_as_text_in_every_form(site, printer, form):
    shown = await site.command("query", printer.uri, "--as", form, config=False)
    assert (shown.status, is_harmless(shown.out + shown.err)) == (0, True)
    if form == "ssdp":
        assert ElementTree.fromstring(shown.out).findtext(".//{*}note") == TEXT


async def test_reports_show_it_as_text_and_json_has_it_whole(site, printer):
    site.configure(listed(printer))
    await site.command("sync")
    for words in (["explain", "Lab"], ["history"], ["list"], ["list", "--json"]):
        shown = await site.command(*words)
        assert ("Lab" in shown.out, is_harmless(shown.out + shown.err)) == (True, True), words
    assert shown.json[0]["location"] == TEXT


@pytest.fixture
def start(monkeypatch):
    """Starts logging as a command does, and returns the octets that reach its standard output."""

    def start_on(is_terminal):
        written = io.BytesIO()
        written.isatty = lambda: is_terminal
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "utf-8", write_through=True))
        monkeypatch.setattr(logging.root, "handlers", [])
        start_logging(logging.getLogger("bridge").level)
        return written

    return start_on


@pytest.mark.parametrize("is_terminal", [True, False])
def test_an_export_is_escaped_only_on_a_terminal(start, is_terminal):
    written, export = start(is_terminal), json.dumps(TEXT, ensure_ascii=False).encode()
    out = sys.stdout.buffer
    for octet in export:
        out.write(bytes([octet]))
    assert (json.loads(written.getvalue()), written.getvalue() == export) == (TEXT, not is_terminal)
    assert is_harmless(written.getvalue().decode()) == is_terminal


def test_the_log_has_it_on_one_line_and_indents_it_in_a_traceback(capsys, start):
    start(is_terminal=False)
    logging.getLogger("bridge.test").error("at %s", TEXT, exc_info=ValueError(TEXT))
    first, *traceback = capsys.readouterr().err.splitlines()
    assert first == "error: at Hall forged !"
    assert traceback == ["  ValueError: Hall\\u000d", "  forged\\u202e\\u2066\\u200f\\u2028!"]
