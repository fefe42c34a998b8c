"""The portal in Chromium, from four networks."""

import html
import plistlib
import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.fakes.site import listed, table
from tests.lab.rig.browser import new_tab, picture, running_browser
from tests.lab.rig.cups import start_cupsd
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.waiting import PATIENCE_S, wait_for

PORTAL = "http://10.99.4.1:8642"  # on the gateway link, where the browser is
IPHONE = {
    "viewport": {"width": 360, "height": 740},
    "user_agent": "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X)",
}
JAMMED = {"printer_state": 5, "printer_state_reasons": "media-jam-error"}
SAMPLES = {
    "Library": ("public", "geo:52.5,13.4", {}),
    "Payroll": ("staff", "geo:52.5001,13.4", {}),
    "Reception": ("public", "geo:52.501,13.4", JAMMED),
    "Workshop": ("public", "geo:52.5005,13.4", {"color_supported": False}),
}


@pytest.fixture(scope="module")
def school(module_lab):
    """A router that runs the service, with a visitor on each network. Subnet 5 is no link of the config."""
    router = module_lab.router("gw", 1, 2, 3, 4, 5)
    printers, tables = SamplePrinters(module_lab, module_lab.station("printers", 1)), []
    for name, (tag, geo, more) in SAMPLES.items():
        printer = printers.add(name, "10.99.1.10", printer_location="Ground floor", **more)
        tables.append(listed(printer, tags=[tag], geo=geo))
    tables += [
        link("e2", publish=["dnssd"]),
        link("e3", publish=["dnssd"], filter="(tags=public)"),
        link("e4", publish=["dnssd"], filter="(tags=public)", gateway=True),
        table("[portal]", listen="[::]:8642", filter="(name=Library)"),
        table("[web]", listen="0.0.0.0:8640", public=True),
    ]
    bridge = Bridge(router, *tables, log_level="debug").start()
    visitors = {
        name: module_lab.station(name, subnet) for subnet, name in enumerate(("staff", "guest", "closed", "other"), 2)
    }
    for name, (tag, *_) in SAMPLES.items():
        bridge.wait_until_published(name, "dnssd on e4" if tag == "public" else "dnssd on e2")
    yield SimpleNamespace(**visitors)
    bridge.stop()


@pytest.fixture(scope="module")
def browser(school):
    with running_browser(school.closed) as started:
        yield started


def names(tab):
    return tab.locator(".printer .name").all_inner_texts()


def test_each_network_sees_its_own_printers_whatever_a_header_claims(school):
    def seen(host, address):
        claims = ("-H", "X-Forwarded-For: 10.99.2.10", "-H", "Forwarded: for=10.99.2.10")
        page = host.run("curl", "-fsg", "--noproxy", "*", *claims, f"http://{address}:8642/").stdout
        return re.findall('class="name"><bdi>(.*?)<', page)

    assert seen(school.staff, "10.99.2.1") == ["Library", "Payroll", "Workshop", "Reception"]
    for address in ("10.99.3.1", "10.99.2.1", "[fd99:3::1]"):  # the staff's address of the bridge changes nothing
        assert seen(school.guest, address) == ["Library", "Workshop", "Reception"]
    assert seen(school.other, "10.99.2.1") == ["Library"]


def test_a_phone_behind_the_gateway_gets_steps_and_a_profile_with_the_gateways_address(browser):
    with new_tab(browser, PORTAL, **IPHONE) as tab:
        tab.goto("/")
        picture(tab, "portal-list")
        tab.get_by_label("Colour").check()
        expect(tab.locator(".printer .name")).to_have_text(["Library", "Reception"], timeout=PATIENCE_S * 1000)
        with tab.expect_navigation():
            tab.get_by_role("link", name="Reception").click()
        assert "Paper jam" in tab.locator("#condition").inner_text()
        tab.get_by_text("The printer is not in my list").click()
        profile = tab.request.get(tab.get_by_role("link", name="Download the profile").get_attribute("href"))
        assert profile.headers["content-type"] == "application/x-apple-aspen-config"
        (member,) = plistlib.loads(profile.body())["PayloadContent"][0]["AirPrint"]
        assert (member["IPAddress"], member["Port"]) == ("10.99.4.1", 8631)
        assert tab.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
        picture(tab, "portal-printer")
        for device in tab.locator(".devices a").all():
            page = tab.request.get(device.get_attribute("href")).text()
            assert "Reception" in page and "10.99.1." not in page


def test_the_keyboard_alone_leads_to_the_nearest_printers_without_javascript(browser):
    def enter(target):
        for _ in range(30):
            tab.keyboard.press("Tab")
            if tab.locator(f"{target}:focus-visible").count():
                with tab.expect_navigation():
                    return tab.keyboard.press("Enter")
        pytest.fail(f"the Tab key does not reach {target}")

    with new_tab(browser, PORTAL, java_script_enabled=False) as tab:
        tab.goto("/")
        enter(".printer:has-text('Reception')")
        enter(".pages a")
        assert names(tab) == ["Reception", "Workshop", "Library"]
        assert tab.locator(".distance").all_inner_texts()[:2] == ["you are here", "60 m away"]


def test_eight_labels_fit_one_sheet_of_a4_or_letter(browser):
    with new_tab(browser, "http://10.99.4.1:8640") as tab:
        tab.goto("/?filter=tags%3Dpublic")
        with tab.expect_navigation():
            tab.get_by_role("link", name="Labels").click()
        assert tab.locator(".label b").all_inner_texts() == ["Library", "Reception", "Workshop"]
        assert tab.locator(".label .url span").first.inner_text().startswith("10.99.4.1:8642/printers/")
        picture(tab, "portal-labels")
        tab.locator(".sheet").evaluate("s => { while (s.children.length < 8) s.append(s.children[0].cloneNode(true)) }")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 1


def test_a_label_leads_to_a_network_that_has_its_printer_unless_one_is_chosen(school):
    def addresses(query):
        page = school.staff.run("curl", "-fs", "--noproxy", "*", f"http://10.99.2.1:8640/labels?{query}").stdout
        return re.findall(r"<span>([\d.]+):8642/printers/", page)

    assert addresses("sort=name") == ["10.99.4.1", "10.99.2.1", "10.99.4.1", "10.99.4.1"]  # the second is Payroll
    assert addresses("network=e3") == ["10.99.3.1"] * 4


def test_cups_takes_the_command_that_a_linux_user_is_told_to_paste(school):
    def get(path):
        return school.closed.run("curl", "-fs", "--noproxy", "*", PORTAL + path).stdout

    start_cupsd(school.closed)
    path = re.search(r"/printers/\w+", get("/?q=library"))[0]
    school.closed.run("sh", "-c", html.unescape(re.search("<code>sudo (.*?)<", get(f"{path}?device=linux"))[1]))
    assert f": ipp://10.99.4.1:8631{path}\n" in school.closed.run("lpstat", "-v").stdout
    assert "Description: Library\n" in school.closed.run("lpstat", "-l", "-p").stdout
    wait_for(lambda: list((school.closed.folder / "cups/etc/ppd").glob("Library-*.ppd")), "CUPS to ask the printer")
