from dataclasses import replace

import pytest

from bridge import Bridge, BridgeError, ConfigError, NotPublishable, Printer, query, render
from bridge.config.registry import FORMS
from tests.fakes.site import listed

OWN = Printer(id="lab", name="Lab 3", uri="ipp://192.0.2.30/ipp/print")
UUID = "4509a320-00a0-008f-00b6-002507510eca"


async def test_the_api_gives_what_the_command_prints(site):
    sample = await site.printer("Lab")
    printer = await query(sample.uri)
    assert (printer.name, printer.uri, printer.color) == ("Lab", sample.uri, True)
    ran = await site.command("query", sample.uri, "--as", "ldif", config=False)
    assert render(printer, "ldif").as_text().strip() == ran.out.strip()
    assert "has not been asked" in render(printer, "zone", zone="print.example.net").notes[0]
    assert render(await query(sample.uri, zone="print.example.net"), "zone", zone="print.example.net").notes == ()
    assert all("Lab" in render(printer, form).as_text() for form in FORMS)


async def test_only_a_config_that_is_named_applies(site, own_folders):
    sample = await site.printer("Lab")
    (own_folders / "config/printer-bridge/config.toml").write_text(listed(sample, name="Default"))
    site.configure(listed(sample, name="Named"))
    assert (await query(sample.uri)).name == "Lab"
    assert (await query(sample.uri, config=str(site.config))).name == "Named"


async def test_a_failed_query_names_the_cause(site):
    sample = await site.printer()
    await sample.stop()
    with pytest.raises(BridgeError, match="refused"):
        await query(sample.uri)
    with pytest.raises(ConfigError, match="not a printer URI"):
        await query("ipp:/lab")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("host", ["192.0.2.30", "[2001:db8::30]", "lab.example.org"])
def test_a_callers_own_record_is_rendered(form, host):
    own = replace(OWN, uri=f"ipp://{host}/ipp/print")
    rendering = render(own, form)
    assert "Lab" in rendering.as_text()
    assert any("no uuid" in note for note in rendering.as_json()["notes"])
    assert "00000000-" not in render(replace(own, uuid=f"urn:uuid:{UUID}"), form).as_text()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"uri": None}, "has no uri"),
        ({"name": ""}, "has no name"),
        ({"uri": "socket://192.0.2.30"}, "not a printer URI"),
        ({"uri": "192.0.2.30"}, "has no path"),
        ({"uri": "ipp://169.254.0.1/ipp/print"}, "link-local"),
        ({"uri": "ipp://lab.local/ipp/print"}, "addresses"),
        ({"uuid": "seven"}, "not a UUID"),
        ({"addresses": ("lab",)}, "not an IP address"),
        ({"id": "no label " * 9}, "its id"),
    ],
)
def test_a_record_that_cannot_be_rendered_names_what_is_wrong(form, changes, cause):
    with pytest.raises(NotPublishable, match=f"cannot be rendered as {form}: .*{cause}"):
        render(replace(OWN, **changes), form)


def test_forms_and_zones_are_checked():
    with pytest.raises(ConfigError, match=r'"pdf" is not a form; use one of .*ldif'):
        render(OWN, "pdf")
    assert "_ipp._tcp.print.example.net." in render(OWN, "zone", zone="print.example.net").as_text()


def test_a_uri_in_place_of_a_printer_is_pointed_to_query():
    with pytest.raises(ConfigError, match=r"takes a Printer, not a str; `await query\(uri\)`"):
        render(OWN.uri, "txt")


@pytest.mark.parametrize("argument", ["sources", "directories"])
def test_one_object_in_place_of_a_list_is_named(argument):
    with pytest.raises(ConfigError, match=f"{argument} takes a list"):
        Bridge.from_config("config.toml", **{argument: object()})
