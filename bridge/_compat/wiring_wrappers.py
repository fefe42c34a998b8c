"""Keeps the released forms of the wiring, which named modules and functions by strings."""

import pkgutil
from dataclasses import dataclass
from typing import Any

from bridge.contracts.descriptor import LinkProtocol
from bridge.core.links import ipc


def _package_of(protocol: LinkProtocol[Any, Any]) -> str:
    return type(protocol).__module__.rpartition(".")[0]


package = property(_package_of)
responder = property(lambda protocol: f"{_package_of(protocol)}.responder:open_responder")
listener = property(lambda protocol: f"{_package_of(protocol)}.listener:open_listener")


@dataclass(frozen=True, init=False)
class Adapter(LinkProtocol[Any, Any]):
    """Describes a link protocol by its package, which has the modules advert, responder, listener and browser."""

    package: str = ""
    settles_rivals: bool = False

    def __init__(self, package: str, options: object = None, settles_rivals: bool = False) -> None:
        vars(self).update(
            package=package, options=options, settles_rivals=settles_rivals, detects_other_publishers=settles_rivals
        )

    @property
    def responder(self) -> str:
        return f"{self.package}.responder:open_responder"

    @property
    def listener(self) -> str:
        return f"{self.package}.listener:open_listener"

    def group(self) -> Any:
        return pkgutil.resolve_name(f"{self.package}.descriptor:DESCRIPTOR").protocols[0].group()

    def advert(self, printer: Any, publisher: Any) -> Any:
        return pkgutil.resolve_name(f"{self.package}.advert:build_advert")(printer, publisher)

    async def open_responder(self, link: Any, context: Any) -> Any:
        return await pkgutil.resolve_name(self.responder)(link, context)

    async def open_listener(self, link: Any, context: Any) -> Any:
        return await pkgutil.resolve_name(self.listener)(link, context)

    async def browse(self, link: Any, table: Any, seconds: float) -> Any:
        return await pkgutil.resolve_name(f"{self.package}.browser:browse")(link, table, seconds)


class _NamedFactory(str):
    """Lets a "module:function" stand for a link protocol in an `Open`."""

    async def open_responder(self, link: Any, context: Any) -> Any:
        return await pkgutil.resolve_name(self)(link, context)

    open_listener = open_responder


@dataclass(frozen=True)
class Open(ipc.Open):
    def __post_init__(self) -> None:
        if isinstance(self.factory, str):
            object.__setattr__(self, "factory", _NamedFactory(self.factory))
