"""Says which config `doctor` examines, and whether it asks for anything to be published."""

from contextlib import suppress
from pathlib import Path

from bridge.config.model import Config
from bridge.doctor.findings import Finding
from bridge.net.interfaces import current_links
from bridge.net.links import list_interfaces
from bridge.record.errors import BridgeError


async def check_purpose(config: Config, path: Path | None) -> list[Finding]:
    """Name the config file. Without one, and without a link to publish on, say how to begin on this machine."""
    if path:
        return [Finding("ok", "config", f"{path}: is valid")]
    if any(link.publish for link in config.link):
        return [Finding("ok", "config", "there is no config file, so the options alone are checked")]
    advice = "give the options of run, such as --discover IFACE --publish IFACE, or write one with printer-bridge init"
    with suppress(BridgeError):
        advice += f"; {list_interfaces(await current_links())}"
    return [Finding("warning", "config", f"there is no config file, and no link to publish on; {advice}")]
