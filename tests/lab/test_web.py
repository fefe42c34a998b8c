"""The pages in Chromium, from a service on real links."""

import re

import pytest

from tests.fakes.site import listed, table
from tests.lab.rig.browser import new_tab, picture, running_browser
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.slapd import start_slapd
from tests.waiting import wait_for

PAGE = "http://10.99.1.1:8640/"  # not loopback, to which a browser says more of where a request comes from
AWKWARD = 'A&B <script>"x"'
DESK, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}


def mono(level):
    markers = {"names": "Black toner", "colors": "#000000", "types": "toner", "levels": level}
    model = {"printer_make_and_model": "Example Laser 210", "color_supported": False}
    return model | {f"marker_{key}": value for key, value in markers.items()}


SAMPLES = {
    "Accounts": ("First floor, room 1.08", "staff", mono(72)),
    "Art studio": ("West wing", "students", {"marker_levels": [64, 41, 7, 58], "printer_state_reasons": "toner-low"}),
    "Büro 2.14": ("Second floor, east wing", "staff", mono(45)),
    "Library colour": ("Library, ground floor", "public", {"printer_state": 4, "printer_impressions_completed": 48213}),
    "Physics lab": ("Science block", "students", mono(88)),
    "Reception": ("Front desk", "public", {"printer_state": 5, "printer_state_reasons": "media-jam-error"}),
    "Staff room": ("First floor", "staff", {"marker_levels": [35, 90, 82, 76]}),
    "Workshop": ("Annex", "students", mono(0)),
}


@pytest.fixture(scope="module")
def school(module_lab):
    """The host on which the service runs."""
    gateway = module_lab.router("gw", 1)
    for subnet, name in enumerate(("staff", "students", "guests"), 2):
        module_lab.plug(gateway, subnet, 1, name)
    slapd = start_slapd(module_lab.station("ldap", 1, 20), "10.99.1.20")
    tables = []
    for number, (name, (location, tag, more)) in enumerate(SAMPLES.items(), 31):
        printers = SamplePrinters(module_lab, module_lab.station(f"p{number}", 1, number))
        tables.append(
            listed(printers.add(name, f"10.99.1.{number}", 631, printer_location=location, **more), tags=[tag])
        )
    links = [
        link("staff", publish=["dnssd", "wsd"]),
        link("students", publish=["dnssd"], filter="(!(tags=staff))"),
        link("guests", publish=["dnssd"], filter="tags=public"),
    ]
    (gateway.folder / "admin").write_text("sesame\n")
    web = table("[web]", listen="0.0.0.0:8640", public=True, admin_token_file="admin")
    bridge = Bridge(gateway, *tables, *links, slapd.toml(), web, site="school").start()
    for name in SAMPLES:
        bridge.wait_until_published(name, "dnssd on staff")
    yield gateway
    bridge.stop()


@pytest.fixture(scope="module")
def browser(school):
    with running_browser(school) as started:
        yield started


def browsing(browser, origin=PAGE, **options):
    return new_tab(browser, origin, **{"viewport": DESK} | options)


def marks(tab, name):
    cells = tab.get_by_role("row").filter(has_text=name).locator(".mark")
    return [cell.get_attribute("aria-label") for cell in cells.all()]


def settle(tab):
    wait_for(lambda: tab.goto(PAGE) and not tab.locator("td .mark.waiting, td .mark.partly").count(), "the grid")


def fits(tab):
    return tab.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def test_the_grid_shows_where_each_printer_is_published_in_light_and_dark(browser):
    with browsing(browser) as tab:
        settle(tab)
        assert tab.locator("th.place").all_inner_texts()[:3] == ["staff", "students", "guests"]
        assert marks(tab, "Accounts") == ["published", "not published", "not published", "published"]
        assert marks(tab, "Reception") == ["published"] * 4
        bar = tab.get_by_role("img", name="Black toner: 72%")
        assert bar.locator("rect").bounding_box()["width"] / bar.bounding_box()["width"] == pytest.approx(0.72, 0.05)
        empty = tab.get_by_role("img", name="Black toner: empty")
        assert empty.bounding_box()["height"] == bar.bounding_box()["height"]
        backgrounds = set()
        for scheme in ("light", "dark"):
            tab.emulate_media(color_scheme=scheme)
            backgrounds.add(tab.evaluate("getComputedStyle(document.body).backgroundColor"))
            picture(tab, f"fleet-{scheme}")
        assert len(backgrounds) == 2
        sent = 'kind="sent",link="staff",protocol="dnssd",role="responder"'
        wait_for(lambda: sent in tab.request.get(PAGE + "metrics").text(), "the packets to be counted")


def test_the_keyboard_alone_leads_to_why_a_printer_is_missing_without_javascript(browser):
    def tab_to(target):
        for _ in range(40):
            tab.keyboard.press("Tab")
            if tab.locator(f"{target}:focus-visible").count():
                return
        pytest.fail(f"the Tab key does not reach {target}")

    with browsing(browser, java_script_enabled=False) as tab:
        tab.goto(PAGE)
        tab_to("[name=q]")
        with tab.expect_navigation():
            tab.keyboard.type("büro\n")
        assert tab.locator("tbody th a").all_inner_texts() == ["Büro 2.14"]
        tab_to("tbody th a")
        with tab.expect_navigation():
            tab.keyboard.press("Enter")
        assert "tags=public" in tab.locator("#places .line", has_text="guests").inner_text()
        tab_to("#adverts > summary")
        tab.keyboard.press("Enter")
        tab_to("#adverts details summary")
        tab.keyboard.press("Enter")
        assert "rp=ipp/print" in tab.locator("details details[open] pre").inner_text()
        picture(tab, "printer")


def test_no_page_scrolls_sideways_on_a_phone(browser):
    with browsing(browser, viewport=PHONE) as tab:
        tab.goto(PAGE)
        own = tab.get_by_role("link", name="Art studio").get_attribute("href")
        for name, path in {"fleet": "", "printer": own[1:], "health": "health", "history": "history"}.items():
            tab.goto(PAGE + path)
            picture(tab, f"phone-{name}")
            tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
            assert fits(tab), name


def sign_in(tab):
    tab.goto(PAGE + "sign-in")
    tab.get_by_label("Admin token").fill("sesame")
    press(tab, "Sign in")


def press(tab, button):
    with tab.expect_navigation():
        tab.get_by_role("button", name=button).click()


def test_an_administrator_tags_and_renames_many_without_javascript(browser):
    def select():
        for name in ("Physics lab", "Staff room"):
            tab.get_by_label(f"Select {name}").check()

    with browsing(browser, java_script_enabled=False) as tab:
        sign_in(tab)
        assert not tab.get_by_role("button", name="Approve").is_visible()
        select()
        tab.get_by_label("Tag", exact=True).fill("upstairs")
        picture(tab, "selected")
        with tab.expect_navigation():
            tab.keyboard.press("Enter")
        assert tab.locator("#report").inner_text() == "Added the tag to 2 printers."
        select()
        press(tab, "Rename…")
        tab.get_by_role("region", name="Staff room").get_by_label("Name").fill("Teachers")
        press(tab, "Save")
        tab.goto(PAGE + "?filter=tags%3Dupstairs")
        assert tab.locator("tbody th a").all_inner_texts() == ["Physics lab", "Teachers"]
        press(tab, "Sign out")
        assert tab.get_by_role("checkbox").count() == 0


def test_the_page_refreshes_itself_and_keeps_the_focus_the_selection_and_what_was_typed(school, browser):
    def shows(selector, text):
        tab.clock.fast_forward(10_000)  # to the next refresh; the clock also runs by itself
        wait_for(lambda: text in tab.locator(selector).inner_text(), text)

    with browsing(browser) as tab:
        tab.clock.install()
        sign_in(tab)
        tab.get_by_label("Select Workshop").check()
        tab.get_by_label("Filter").fill("(col")
        tab.get_by_label("Tag", exact=True).press_sequentially("annex")
        api = f"{PAGE}api/v1/printers/{tab.get_by_label('Select Workshop').input_value()}"
        school.run("curl", "-sf", "-H", "Authorization: Bearer sesame", "-X", "POST", f"{api}/hide")
        shows("tbody tr:last-child", "Hidden")
        tab.keyboard.type("e")
        assert tab.get_by_label("Tag", exact=True).input_value() == "annexe"
        assert (tab.get_by_label("Filter").input_value(), tab.locator("#selected").inner_text()) == (
            "(col",
            "1 selected",
        )
        tab.get_by_label("Search").fill("jam")
        shows("#below", "1–1 of 1")
        assert tab.locator("tbody th a").all_inner_texts() == ["Reception", "Workshop"]  # which is still selected
        press(tab, "Approve")
        assert (tab.locator("#report").inner_text(), tab.url) == ("Approved 1 printer.", PAGE + "?q=jam")
        tab.route("**/*", lambda route: route.fulfill(body="A proxy's own page."))
        shows("#offline", "This page is as it was at")


def test_a_page_on_another_port_cannot_use_a_signed_in_browser(browser):
    with browsing(browser) as tab:
        sign_in(tab)
        printer_id = tab.get_by_label("Select Accounts").input_value()
        fields = f"<input name=id value={printer_id}><button name=action value=hide>Go"
        form = f'<form method=post action="{PAGE}change">{fields}'
        other = tab.context.new_page()
        other.route("http://10.99.1.1:8641/", lambda route: route.fulfill(body=form, content_type="text/html"))
        other.goto("http://10.99.1.1:8641/")
        press(other, "Go")
        assert "did not come from the bridge's own pages" in other.get_by_role("alert").inner_text()
        assert tab.request.get(f"{PAGE}api/v1/printers/{printer_id}").json()["printer"]["hidden"] is False


def test_fifty_links_and_an_awkward_name_fit_behind_a_token(module_lab, browser):
    host, page = module_lab.station("fifty", 1, 50), "http://10.99.1.50:8640/"
    printer = SamplePrinters(module_lab, host).add(AWKWARD, "10.99.1.50")
    (host.folder / "token").write_text("sesame\n")
    links = [link(f"vlan{number}", publish=["dnssd"]) for number in range(100, 150)]
    bridge = Bridge(host, listed(printer), *links, table("[web]", listen="10.99.1.50:8640", token_file="token")).start()
    bridge.service.wait_for_output(page)
    wide = {"width": 1600, "height": 800}
    with browsing(browser, page, viewport=wide, http_credentials={"username": "me", "password": "sesame"}) as tab:
        wait_for(lambda: tab.goto(page) and tab.locator("td .mark").count() == 50, "fifty marks")
        picture(tab, "fifty")
        assert tab.locator("tbody th a").inner_text() == AWKWARD
        last = tab.locator("td .mark").last.bounding_box()
        assert last["x"] + last["width"] < wide["width"]
        tab.set_viewport_size(PHONE)
        assert fits(tab)
    bridge.stop()


def test_the_demo_has_printers_in_trouble_and_a_token_that_approves_one(lab):
    def get(path, *options):
        return host.run("curl", "-sf", *options, f"http://127.0.0.1:8640/{path}").stdout

    host = lab.host("laptop")
    demo = host.start(COMMAND, "demo", "--no-browser")
    demo.wait_for_output("Ctrl-C stops")
    kinds = {"jammed", "out-of-paper", "stopped", "stale", "never-answered", "pending", "supply-low"}
    wait_for(lambda: set(re.findall('attention{.*kind="(.*?)"', get("metrics"))) == kinds, "every kind of trouble")
    token, pending = (
        re.search(r"admin token (\w+)", demo.output)[1],
        re.search(r'/printers/(\w+)"', get("?show=pending"))[1],
    )
    assert '"status": "ok"' in get(f"api/v1/printers/{pending}/approve", "-X", "POST", "--oauth2-bearer", token)
    assert demo.stop() == 0 and "left out" not in demo.output
