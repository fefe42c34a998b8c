"""Labels from a printer's message catalog."""

from aiohttp import web

from bridge.record import stored
from bridge.record.values import Label

MODIFIED = "Tue, 01 Sep 2026 10:00:00 GMT"
CATALOG = """
    "print-quality.6" = "Max";
    "print-quality.6._tooltip" = "Slow";
    "print-quality.6._helpurl" = "http://own.local/help";
    "print-quality.7" = "Not supported here";
    "print-color-mode.color._helpurl" = "javascript:alert(1)";
"""


async def with_catalog(site, url="http://own.local:631/strings/en.strings"):
    printer = await site.printer(
        print_quality_supported=[4, 6], printer_strings_uri=url, printer_uri_supported="ipp://own.local/ipp/print"
    )
    answer_ipp, printer.fetches, printer.catalog_status = printer.handle, [], 200

    async def handle(request):
        if request.method != "GET":
            return await answer_ipp(request)
        printer.fetches.append(request.headers.get("If-Modified-Since"))
        if printer.fetches[-1] == MODIFIED and printer.catalog_status == 200:
            return web.Response(status=304)
        return web.Response(status=printer.catalog_status, text=CATALOG, headers={"Last-Modified": MODIFIED})

    await printer.stop()
    printer.handle = handle
    await printer.start(port=printer.port)
    site.configure(printer)
    return printer


async def test_labels_are_fetched_once_then_revalidated_and_outlast_a_failure(site, monkeypatch):
    printer = await with_catalog(site)
    labels = (Label("print-quality.6", "Max", "Slow", "http://127.0.0.1/help"),)
    assert (await site.sync())["Lab"].labels == (await site.sync())["Lab"].labels == labels
    assert printer.fetches == [None]

    monkeypatch.setattr(stored, "VERIFY_EVERY_S", 0)
    assert (await site.sync())["Lab"].labels == labels
    assert printer.fetches == [None, MODIFIED]

    printer.catalog_status = 500
    record = (await site.sync())["Lab"]
    assert record.labels == labels and "HTTP 500" in record.notes[0]


async def test_a_catalog_on_another_host_is_not_fetched(site):
    printer = await with_catalog(site, "http://strings.example.org/en.strings")
    record = (await site.sync())["Lab"]
    assert (record.labels, printer.fetches) == (None, [])
    assert "strings.example.org is not the printer's own host" in record.notes[0]
