"""Which programs hold a port, as far as /proc tells this user."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_PROC = Path("/proc")
_BOUND = {"tcp": "0A", "udp": "07"}  # the kernel's states for listening, and for unconnected


@dataclass(frozen=True, slots=True)
class Holder:
    pid: int
    name: str
    is_bridge: bool

    def __str__(self) -> str:
        return f"{self.name} (process {self.pid})"


def sockets_at(transport: str, port: int) -> set[str]:
    """The sockets that are bound to a port, as the links in /proc/PID/fd name them."""
    found = set()
    for table in (transport, f"{transport}6"):
        with suppress(OSError):
            for line in (_PROC / "net" / table).read_text().splitlines()[1:]:
                _, local, _, state, _, _, _, _, _, inode, *_ = line.split()
                if local.endswith(f":{port:04X}") and state == _BOUND[transport]:
                    found.add(f"socket:[{inode}]")
    return found


def holders_of(sockets: set[str]) -> list[Holder]:
    found = []
    for process in _PROC.glob("[0-9]*") if sockets else ():
        with suppress(OSError):  # it has ended, or is another user's
            if any(_target(each) in sockets for each in (process / "fd").iterdir()):
                words = (process / "cmdline").read_text(errors="replace").split("\0")
                is_bridge = any(Path(each).name == "printer-bridge" for each in words[:2]) or any(
                    each.partition(".")[0] == "bridge" for each in words[1:4]
                )
                name = (process / "comm").read_text(errors="replace").strip()
                found.append(Holder(int(process.name), "printer-bridge" if is_bridge else name, is_bridge))
    return found


def _target(descriptor: Path) -> str | None:
    try:
        return str(descriptor.readlink())
    except FileNotFoundError:  # closed meanwhile
        return None
