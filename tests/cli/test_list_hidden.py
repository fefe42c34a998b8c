"""The table of `list` shows which printers are hidden, since their status stays ok."""


async def test_the_table_tells_a_hidden_printer_from_a_published_one(site):
    site.configure(await site.printer("Private"), await site.printer("Public"))
    await site.sync()
    assert "HIDDEN" not in (await site.command("list")).out
    await site.command("hide", "Private")
    rows = [line.split() for line in (await site.command("list")).out.splitlines()]
    assert {row[0]: row[-1] for row in rows} == {"NAME": "HIDDEN", "Private": "yes", "Public": "no"}
    assert [row[1] for row in rows] == ["STATUS", "hidden", "ok"]
