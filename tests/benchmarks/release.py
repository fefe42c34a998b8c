"""Runs the released commit, from the repository's own history, so that it is measured beside today's code."""

import subprocess
import sys
from functools import cache
from pathlib import Path

from tests.lab.rig.product import Bridge

RELEASE = "5da6acd"
MAIN = "import sys; from bridge.cli.main import main; sys.exit(main())"


@cache
def python_with_release(host):
    """Unpack the release on a host, and return the words that start a Python which imports it."""
    folder = host.folder / "release"
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    assert archive.returncode == 0, f"this needs a clone that has commit {RELEASE}: {archive.stderr.decode()}"
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    python = ("env", f"PYTHONPATH={folder}", sys.executable, "-P")
    assert host.run(*python, "-c", "import bridge; print(bridge.__file__)").stdout.startswith(str(folder))
    return python


class ReleasedBridge(Bridge):
    def __init__(self, host, *tables, **keys):
        super().__init__(host, *tables, **keys)
        self._program = (*python_with_release(host), "-c", MAIN)

    def start(self, *words):
        self.service = self.host.start(*self._program, "run", "-c", self.config, *words)
        return self

    def command(self, *words, **options):
        return self.host.run(*self._program, *words, "-c", self.config, **options)
