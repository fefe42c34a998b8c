"""Chromium on a lab host, with an app that lists printers through the code that ChromeOS uses."""

import json
import re
import signal
import tempfile
from pathlib import Path

from tests.waiting import wait_for

MANIFEST = {
    "name": "Printer list",
    "version": "1",
    "manifest_version": 2,
    "app": {"background": {"scripts": ["list.js"]}},
    "permissions": ["mdns"],
}
SCRIPT = """
chrome.mdns.onServiceList.addListener(
  services => console.log(`listed ${services.filter(service => service.ipAddress).length} printers`),
  {serviceType: "_ipp._tcp.local"});
"""
BANS_ON_OLD_APPS = (
    "ChromeAppsDeprecation,DisableLoadExtensionCommandLineSwitch,"
    "ExtensionManifestV2Unsupported,ExtensionManifestV2Disabled"
)


def wait_until_listed(host, count):
    """Starts a Chromium with empty caches, waits until it has so many printers with an address, and ends it."""
    folder = Path(tempfile.mkdtemp(dir=host.folder))
    (folder / "app").mkdir()
    (folder / "app/manifest.json").write_text(json.dumps(MANIFEST))
    (folder / "app/list.js").write_text(SCRIPT)
    browser = host.start(
        *("chromium", "--headless=new", "--no-sandbox", "--disable-gpu", "--disable-background-networking"),
        *("--enable-logging=stderr", f"--user-data-dir={folder}/profile", f"--load-extension={folder}/app"),
        f"--disable-features={BANS_ON_OLD_APPS}",
        env={"HOME": str(folder), "TMPDIR": "/run"},
    )

    def listed():
        return [int(number) for number in re.findall(r"listed (\d+) printers", browser.output)]

    try:
        wait_for(lambda: count in listed(), f"Chromium to list {count} printers")
    except AssertionError as failure:
        raise AssertionError(f"{failure}; its last lists had {listed()[-3:]}") from None
    finally:
        browser.stop(signal.SIGKILL)
