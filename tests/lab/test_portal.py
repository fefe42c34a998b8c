"""The portal in Chromium, from four networks. With WEB_SCREENSHOTS=FOLDER, pictures are left there."""

import os
import plistlib
import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.fakes.site import listed, table
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.waiting import PATIENCE_S

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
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
        table("[web]"),
    ]
    bridge = Bridge(router, *tables, log_level="debug").start()
    visitors = {
        name: module_lab.station(name, subnet) for subnet, name in enumerate(("staff", "guest", "closed", "other"), 2)
    }
    for name, (tag, *_) in SAMPLES.items():
        bridge.wait_until_published(name, "dnssd on e4" if tag == "public" else "dnssd on e2")
    yield SimpleNamespace(router=router, **visitors)
    bridge.stop()


@contextmanager
def browsing(host, origin, **options):
    """A tab on the host. It fails the test if the console has anything, or if a request goes elsewhere."""
    with host.inside(), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        tab, complaints, requests = browser.new_context(base_url=origin, **options).new_page(), [], []
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", complaints.append)
        tab.on("request", lambda request: requests.append(request.url))
        yield tab
        browser.close()
    assert complaints == []
    assert requests and [url for url in requests if not url.startswith(origin)] == []


def picture(tab, name):
    if folder := os.environ.get("WEB_SCREENSHOTS"):
        tab.screenshot(path=Path(folder) / f"portal-{name}.png", full_page=True, caret="initial")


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


def test_a_phone_behind_the_gateway_gets_steps_and_a_profile_with_the_gateways_address(school):
    with browsing(school.closed, "http://10.99.4.1:8642", **IPHONE) as tab:
        tab.goto("/")
        picture(tab, "list")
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
        picture(tab, "printer")
        for device in tab.locator(".devices a").all():
            page = tab.request.get(device.get_attribute("href")).text()
            assert "Reception" in page and "10.99.1." not in page


def test_the_keyboard_alone_leads_to_the_nearest_printers_without_javascript(school):
    def enter(target):
        for _ in range(30):
            tab.keyboard.press("Tab")
            if tab.locator(f"{target}:focus-visible").count():
                with tab.expect_navigation():
                    return tab.keyboard.press("Enter")
        pytest.fail(f"the Tab key does not reach {target}")

    with browsing(school.staff, "http://10.99.2.1:8642", java_script_enabled=False) as tab:
        tab.goto("/")
        enter(".printer:has-text('Reception')")
        enter(".pages a")
        assert names(tab) == ["Reception", "Workshop", "Payroll", "Library"]
        assert tab.locator(".distance").all_inner_texts()[:2] == ["you are here", "60 m away"]


def test_eight_labels_fit_one_sheet_of_a4_or_letter(school):
    with browsing(school.router, "http://127.0.0.1:8640") as tab:
        tab.goto("/?filter=tags%3Dpublic")
        with tab.expect_navigation():
            tab.get_by_role("link", name="Labels").click()
        assert tab.locator(".label b").all_inner_texts() == ["Library", "Reception", "Workshop"]
        assert tab.locator(".label .url span").first.inner_text().startswith("10.99.4.1:8642/printers/")
        picture(tab, "labels")
        tab.locator(".sheet").evaluate("s => { while (s.children.length < 8) s.append(s.children[0].cloneNode(true)) }")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 1
