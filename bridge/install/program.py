"""Gives the service a program that it can run: this installation, or a copy of it if the service cannot reach it.

pipx and uv install into a home folder, which the unit hides. The copy is a virtual environment made of the installed
files, so it needs no network and has the very versions that are running now.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

from bridge.record.errors import BridgeError

COPY = Path("/usr/local/lib/printer-bridge")
COMMAND = "bin/printer-bridge"  # within an installation

# By the unit's ProtectHome and PrivateTmp, or because they do not outlast a boot.
_HIDDEN = tuple(map(Path, ("/home", "/var/home", "/root", "/var/roothome", "/run", "/tmp", "/var/tmp", "/dev")))
_DIGEST = "files.sha256"  # within the copy
_PACKAGE = Path(__file__).parents[1]
_PYTHON = Path(sys.executable).resolve()

RunAsService = Callable[..., str | None]  # runs a command as the service's user, and returns why it failed


def usable_in_place(try_as_service: RunAsService) -> Path | None:
    """Return this installation's command if the service can run it where it is."""
    command = Path(sys.prefix, COMMAND)
    if any(map(_is_hidden, (command, _PACKAGE, _PYTHON))) or try_as_service(command, "--version"):
        return None
    return command


def update_copy(try_as_service: RunAsService) -> bool:
    """Make `COPY` equal to this installation, and return whether that changed it.

    Raises `BridgeError` or `OSError`, and then leaves an earlier copy as it was.
    """
    brings_python = _is_hidden(_PYTHON) or try_as_service(_PYTHON, "-c", "import ssl, sqlite3") is not None
    python = COPY / "python/bin" / _PYTHON.name if brings_python else _PYTHON
    sources = dict([*_library_files(), *(_python_files() if brings_python else ())])
    digest = _digest(sources, python)
    if COPY.exists() and not (COPY / _DIGEST).exists():
        raise BridgeError(f"{COPY}: was not made by init --system, and is left alone; move it away, and try again")
    if COPY.exists() and (COPY / _DIGEST).read_text() == digest and not try_as_service(COPY / COMMAND, "--version"):
        return False
    new, old = COPY.with_suffix(".new"), COPY.with_suffix(".old")
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        _build(new, sources, python)
        (new / _DIGEST).write_text(digest)
        if COPY.exists():
            COPY.rename(old)
        new.rename(COPY)
        if failure := try_as_service(COPY / COMMAND, "--version"):
            COPY.rename(new)
            raise BridgeError(
                f"the service's user cannot run a copy of this installation ({failure}); install printer-bridge with "
                "a Python outside the home folders, such as by pipx install --python /usr/bin/python3"
            )
    finally:
        if old.exists() and not COPY.exists():
            old.rename(COPY)
        for leftover in (new, old):
            shutil.rmtree(leftover, ignore_errors=True)
    # The service may not write bytecode, and would otherwise compile the program anew at each start.
    subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j", "0", COPY / "lib"], check=False)
    return True


def _is_hidden(path: Path) -> bool:
    return any(form.is_relative_to(folder) for form in (path, path.resolve()) for folder in _HIDDEN)


def _library_files() -> Iterator[tuple[Path, Path]]:
    """Yield each file of the program and of its libraries: its place in the copy, and where it is now."""
    site = Path(sysconfig.get_path("purelib", "venv", {"base": "."}))
    # The package is taken from its folder, since an editable installation records only a pointer to that.
    yield from _tree(_PACKAGE, site / _PACKAGE.name)
    for distribution in _distributions():
        if distribution.files is None:
            raise BridgeError(f"{distribution.name}: does not list its files; install printer-bridge with pipx or uv")
        for file in distribution.files:
            is_ours = distribution.name == "printer-bridge" and not file.parts[0].endswith(".dist-info")
            source = Path(str(distribution.locate_file(file)))
            if not (is_ours or file.is_absolute() or ".." in file.parts) and source.is_file():
                yield site / file, source


def _distributions() -> Iterator[metadata.Distribution]:
    """Yield printer-bridge, PostgreSQL's driver if it is installed, and all that is installed of what they require."""
    wanted = ["printer-bridge", "psycopg", "psycopg-binary"]
    for name in wanted:
        try:
            distribution = metadata.distribution(name)
        except metadata.PackageNotFoundError:  # it is optional, or for another system or Python
            continue
        yield distribution
        for requirement in distribution.requires or ():
            needed = re.sub("[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()
            if needed not in wanted and not re.search(r"\bextra\s*==", requirement):
                wanted.append(needed)


def _python_files() -> Iterator[tuple[Path, Path]]:
    """Yield likewise the interpreter, its standard library, and the shared libraries that came with it."""
    stdlib = Path(sysconfig.get_path("stdlib"))
    lib = Path("python", stdlib.parent.name)
    yield Path("python/bin", _PYTHON.name), _PYTHON
    yield from _tree(stdlib, lib / stdlib.name, without=("site-packages", "test"))
    yield from ((lib / file.name, file) for file in stdlib.parent.glob("*.so*") if file.is_file())


def _tree(folder: Path, place: Path, without: tuple[str, ...] = ()) -> Iterator[tuple[Path, Path]]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if name not in without]
        files = (Path(parent, name) for name in names)
        yield from ((place / file.relative_to(folder), file) for file in files if file.is_file())


def _digest(sources: dict[Path, Path], python: Path) -> str:
    digest = hashlib.sha256(bytes(python))
    for place, source in sorted(sources.items()):
        if "__pycache__" not in place.parts:
            digest.update(bytes(place) + hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()


def _build(folder: Path, sources: dict[Path, Path], python: Path) -> None:
    """Fill a folder with a virtual environment (PEP 405) that works once the folder is at `COPY`."""
    for place, source in sources.items():
        target = folder / place
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        status = source.stat()
        target.chmod(0o755 if status.st_mode & 0o100 else 0o644)
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))  # so that its bytecode stays valid
    (folder / "pyvenv.cfg").write_text(f"home = {python.parent}\ninclude-system-site-packages = false\n")
    (folder / "bin").mkdir()
    (folder / "bin/python").symlink_to(python)
    # A Python that was built in a home folder looks for its own library there.
    libraries = f"export LD_LIBRARY_PATH={COPY}/python/lib\n" if python.is_relative_to(COPY) else ""
    (folder / COMMAND).write_text(f'#!/bin/sh\n{libraries}exec {COPY}/bin/python -P -m bridge "$@"\n')
    (folder / COMMAND).chmod(0o755)
