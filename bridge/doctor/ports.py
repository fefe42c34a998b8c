"""Finds the programs that hold a port, as far as /proc tells this user."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_PROC = Path("/proc")
_BOUND_STATES = {"tcp": "0A", "udp": "07"}  # the kernel's states for listening, and for unconnected


@dataclass(frozen=True, slots=True)
class Holder:
    """Names a process that holds a port."""

    pid: int
    name: str
    is_bridge: bool

    def __str__(self) -> str:
        return f"{self.name} (process {self.pid})"


def sockets_at(transport: str, port: int) -> set[str]:
    """Return the sockets that are bound to a port, as the links in /proc/PID/fd name them."""
    found = set()
    for table in (transport, f"{transport}6"):
        with suppress(OSError):
            for line in (_PROC / "net" / table).read_text().splitlines()[1:]:
                _, local, _, state, _, _, _, _, _, inode, *_ = line.split()
                if local.endswith(f":{port:04X}") and state == _BOUND_STATES[transport]:
                    found.add(f"socket:[{inode}]")
    return found


def holders_of(sockets: set[str]) -> list[Holder]:
    """Return the processes that have one of the sockets open."""
    found = []
    for process in _PROC.glob("[0-9]*") if sockets else ():
        with suppress(OSError):  # it has ended, or is another user's
            if any(_link_target(descriptor) in sockets for descriptor in (process / "fd").iterdir()):
                words = (process / "cmdline").read_text(errors="replace").split("\0")
                is_bridge = any(Path(word).name == "printer-bridge" for word in words[:2]) or any(
                    word.partition(".")[0] == "bridge" for word in words[1:4]
                )
                name = (process / "comm").read_text(errors="replace").strip()
                found.append(Holder(int(process.name), "printer-bridge" if is_bridge else name, is_bridge))
    return found


def _link_target(descriptor: Path) -> str | None:
    try:
        return str(descriptor.readlink())
    except FileNotFoundError:  # closed meanwhile
        return None
