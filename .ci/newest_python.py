"""Prints the path of the newest CPython on this machine, or nothing if none is newer than the one that runs this."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

# Where version managers keep their Pythons: the variable that moves the folder, its usual place, and the pattern in it.
MANAGERS = (
    ("PYENV_ROOT", "~/.pyenv", "versions/*/bin/python3"),
    ("UV_PYTHON_INSTALL_DIR", "~/.local/share/uv/python", "*/bin/python3"),
    ("ASDF_DATA_DIR", "~/.asdf", "installs/python/*/bin/python3"),
    ("MISE_DATA_DIR", "~/.local/share/mise", "installs/python/*/bin/python3"),
)
# Fails in a Python that cannot make an environment or run the product, and in builds that often lack wheels.
TELL_VERSION = """
import ensurepip, sqlite3, ssl, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def candidates() -> Iterator[Path]:
    for folder in map(Path, os.get_exec_path()):
        yield from (path for path in folder.glob("python3*") if re.fullmatch(r"python3(\.\d+)?", path.name))
        if folder.name == "shims":  # pyenv's, which run only the selected version
            yield from folder.parent.glob("versions/*/bin/python3")
    for variable, usual, pattern in MANAGERS:
        yield from Path(os.environ.get(variable) or usual).expanduser().glob(pattern)


def version_of(python: Path) -> tuple[int, ...]:
    """Ask a Python for its version. Returns () if it is of no use."""
    try:
        done = subprocess.run([python, "-c", TELL_VERSION], capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return ()
    return tuple(map(int, done.stdout.split()))


def main() -> None:
    versions = {python: version_of(python) for python in dict.fromkeys(path.resolve() for path in candidates())}
    newest = max(versions, key=versions.__getitem__, default=None)
    if newest and versions[newest] > sys.version_info[:3]:
        print(newest)


if __name__ == "__main__":
    main()
