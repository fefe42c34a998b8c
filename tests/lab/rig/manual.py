"""Runs the commands in a page of the manual on lab hosts, and holds the page's sample output against the real one."""

import re
import time
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"
SYSTEM_PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
PRIVATE_FOLDERS = """
    for folder in /etc /var /usr/local; do
        mkdir -p /run/upper$folder /run/work$folder
        mount -t overlay -o lowerdir=$folder,upperdir=/run/upper$folder,workdir=/run/work$folder overlay $folder
    done
"""


class Page:
    """In a `sh` block each line is a command. In a `console` block each follows "$ ", and has its output under it."""

    def __init__(self, name):
        _, *parts = re.split(r"(?m)^#+ (?:\d\. )?(.*)\n", (DOCS / name).read_text())
        self._sections = dict(zip(parts[::2], parts[1::2], strict=True))
        self.not_followed = [heading for heading in self._sections if self.steps(heading)]

    def config(self, heading):
        return re.search(r"```toml\n(.*?)```", self._sections[heading], re.DOTALL)[1]

    def steps(self, heading):
        """Each command under a heading, with its sample output, or with None if the page shows none."""
        steps = []
        for language, block in re.findall(r"```(sh|console)\n(.*?)```", self._sections[heading], re.DOTALL):
            if language == "sh":
                steps += [(line, None) for line in block.splitlines()]
            else:
                steps += [tuple(step.split("\n", 1)) for step in re.split(r"(?m)^\$ ", block)[1:]]
        return steps

    def follow(self, heading, host, patience_s=0):
        """Runs the commands under a heading, and returns all that they have said.

        With patience, a command whose output differs is repeated, which suits those that only look at a service.
        """
        said = ""
        env = {"PATH": f"{host.folder}/bin:{SYSTEM_PATH}", "HOME": "/run/home", "XDG_CONFIG_HOME": "/run/home/.config"}
        for command, sample in self.steps(heading):
            deadline = time.monotonic() + patience_s
            while True:
                output = host.run("sh", "-c", f"umask 077; {command} 2>&1", env=env, check=sample is None).stdout
                if sample is None or fits(sample, output):
                    break
                assert time.monotonic() < deadline, f"{command} says:\n{output}\nThe page has:\n{sample}"
            said += output
        self.not_followed.remove(heading)
        return said


def fits(sample, output):
    """Tells whether the output is the sample, in which "..." is any text, and the width of columns does not count."""
    pieces = (re.escape(" ".join(piece.split())) for piece in sample.split("..."))
    return re.fullmatch(".*".join(pieces), " ".join(output.split())) is not None


def make_private(host):
    """Gives a host an /etc, a /var and a /usr/local that nobody else sees, in which `sudo` just runs its command."""
    host.run("sh", "-ec", PRIVATE_FOLDERS)
    stand_in(host, "sudo", 'exec "$@"')


def stand_in(host, name, script):
    """Puts a shell script in the place of a program that a page runs and the lab cannot."""
    file = host.folder / "bin" / name
    file.parent.mkdir(exist_ok=True)
    file.write_text(f"#!/bin/sh -e\n{script}\n")
    file.chmod(0o755)


def connect(lab, host, vlan, address=None):
    """Gives a host the interface e<vlan>, with an address from the manual in place of the lab's own."""
    lab.plug(host, vlan, lab.hosts.index(host))
    host.run("ip", "address", "flush", "dev", f"e{vlan}", "scope", "global")
    if address:
        host.run("ip", "address", "add", f"{address}/24", "dev", f"e{vlan}")
    return host
