"""Writes a starting config file, with a [[link]] for each of this machine's interfaces."""

import json
import re
import socket
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from importlib.resources import files
from pathlib import Path

from bridge.core.links.diagnosis import LinkUse, address_cure, address_fault
from bridge.net.links import Link, list_interfaces
from bridge.record.errors import BridgeError, ConfigError


@dataclass(frozen=True, slots=True)
class Starter:
    """Holds the machine's interfaces that are up, and the names or patterns that the administrator has chosen."""

    links: Mapping[str, Link]
    discover: Sequence[str] = ()
    publish: Sequence[str] = ()

    @property
    def chosen(self) -> list[str]:
        return list(dict.fromkeys((*self.discover, *self.publish)))

    def check(self) -> list[str]:
        """Return a warning for each chosen interface that cannot work yet. Raises `ConfigError` if one is missing."""
        present, warnings = [name for _, name in socket.if_nameindex()], []
        for pattern in self.chosen:
            names = [name for name in present if fnmatchcase(name, pattern)]
            if not names:
                option = "--discover" if pattern in self.discover else "--publish"
                raise ConfigError(f"{option}: there is no interface {pattern}; {list_interfaces(self.links)}")
            publish = ("dnssd",) if pattern in self.publish else ()
            discover = ("dnssd",) if pattern in self.discover else ()
            for name in names:
                if name not in self.links:
                    warnings.append(f"{name}: is down, or has no address; bring it up, and {address_cure(name)}")
                elif fault := address_fault(LinkUse(self.links[name], publish, discover)):
                    warnings.append(fault)
        return warnings

    def text(self) -> str:
        """Return starter.toml with this machine's links for its examples, and with the page on if any is chosen."""
        paragraphs = files("bridge.config").joinpath("starter.toml").read_text(encoding="utf-8").split("\n\n")
        if own := list(self._link_tables()):
            examples = [number for number, text in enumerate(paragraphs) if text.startswith("# [[link]]")]
            paragraphs[examples[0] : examples[-1] + 1] = own
        if self.chosen:
            paragraphs = [re.sub("(?m)^# ", "", text) if text.startswith("# [web]") else text for text in paragraphs]
        return "\n\n".join(paragraphs)

    def write(self, path: Path) -> bool:
        """Write the file, and return True, unless one exists that may hold somebody's work. Raises `BridgeError`.

        A file that was written with no interface chosen, and is as it was then, gives way to one with a choice.
        """
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            is_blank = self.chosen and path.is_file() and path.read_bytes() == Starter(self.links).text().encode()
            if not is_blank and (path.exists() or path.is_symlink()):
                return False
            with path.open("wb" if is_blank else "xb") as file:
                file.write(self.text().encode())
        except OSError as error:
            raise BridgeError(f"{path}: cannot be written: {error.strerror}") from None
        return True

    def _link_tables(self) -> Iterator[str]:
        for pattern in self.chosen:
            lines = ["[[link]]", self._interface_line(pattern)]
            lines += ['discover = ["dnssd"]'] if pattern in self.discover else []
            if pattern in self.publish:
                lines += ['publish = ["dnssd"]', '# filter = "(tags=public)"  # only these printers']
            yield "\n".join(lines)
        for name, link in self.links.items():
            is_chosen = any(fnmatchcase(name, pattern) for pattern in self.chosen)
            if link.routable_addresses and not (link.loopback or is_chosen):
                roles = 'discover = ["dnssd"]      # if printers are here', 'publish = ["dnssd"]       # if people are'
                yield "\n".join(f"# {line}" for line in ("[[link]]", self._interface_line(name), *roles))

    def _interface_line(self, pattern: str) -> str:
        line = f"interface = {json.dumps(pattern, ensure_ascii=False)}"
        own = self.links[pattern].addresses if pattern in self.links else ()
        addresses = ", ".join(str(address) for address in own if not address.is_link_local)
        return f"{line:<24}  # {addresses}" if addresses else line
