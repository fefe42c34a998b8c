"""Gives the printers as the clients on one link see them, for an export that installs them on that link's machines."""

import logging
from collections.abc import Iterable, Iterator

from bridge.core.setup import ResolvedConfig
from bridge.core.sync.filter_guard import guard_by_store
from bridge.core.sync.placement import place_on_link
from bridge.core.sync.status import PublishTarget, publish_targets, read_status
from bridge.record.eligibility import Excluded
from bridge.record.errors import BridgeError, ConfigError, NotPublishable
from bridge.record.printer import Printer
from bridge.store.store import Store

log = logging.getLogger(__name__)


def seen_on_link(printers: Iterable[Printer], interface: str, setup: ResolvedConfig, store: Store) -> Iterator[Printer]:
    """Return the printers that any protocol publishes on an interface, with the URIs that its clients use.

    Raises `BridgeError` at once if nothing is published there, or the gateway's address there is not known.
    """
    setup = guard_by_store(setup, store).setup
    targets = _targets_on(interface, setup, store)
    return filter(None, (_placed(printer, targets, setup, store) for printer in printers))


def _targets_on(interface: str, setup: ResolvedConfig, store: Store) -> list[PublishTarget]:
    """Return what the service publishes on an interface, or else what the config would have it publish."""
    status = read_status(store)
    known = status.outlets if status.serving else publish_targets(setup.links, {})
    if not (targets := [target for target in known if target.interface == interface]):
        names = ", ".join(dict.fromkeys(target.interface for target in known))
        advice = f"name one of {names}" if names else "leave out --link"
        raise ConfigError(f"--link: nothing is published on {interface}; {advice}")
    if targets[0].gateway and targets[0].gateway_addresses is None and not setup.gateway.hostname:
        raise BridgeError(
            f"the gateway's address on {interface} is known only while the service runs there; "
            "start it, or set hostname in [gateway]"
        )
    if targets[0].gateway_problem:
        raise BridgeError(f"the gateway does not serve {interface}: {targets[0].gateway_problem}")
    return targets


def _placed(printer: Printer, targets: list[PublishTarget], setup: ResolvedConfig, store: Store) -> Printer | None:
    """Return a printer as the first target that has it shows it. If none has, log why, unless that is by intent."""
    obstacle = None
    for target in targets:
        try:
            return place_on_link(printer, target, setup, store.attributes, store.site)
        except Excluded:
            pass
        except NotPublishable as reason:
            obstacle = reason
    if obstacle:
        log.warning("%s: is left out: %s", printer.name, obstacle)
    return None
