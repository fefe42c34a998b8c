import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

from tests.lab.rig.hosts import Lab

PACKAGES = (Path(__file__).parent / "packages.txt").read_text().split()


@cache
def what_the_lab_lacks():
    if sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("dpkg"):
        return "the lab tests need root on Debian or Ubuntu"
    if subprocess.run(["dpkg", "-s", *PACKAGES], capture_output=True).returncode != 0:
        return f"the lab tests need: apt-get install --no-install-recommends {' '.join(PACKAGES)}"
    if subprocess.run(["unshare", "-n", "-m", "-p", "-f", "true"], capture_output=True).returncode != 0:
        return "the lab tests need the right to make namespaces"
    return None


@contextmanager
def new_lab(show_logs=True):
    if lack := what_the_lab_lacks():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(lack)
    # Short, for the sockets that daemons make in it, and open to those that drop their privileges.
    folder = Path(tempfile.mkdtemp(prefix="lab-"))
    folder.chmod(0o755)
    lab = Lab(folder)
    try:
        yield lab
    finally:
        lab.destroy()
        for log in sorted(folder.glob("*/*.log")) if show_logs else ():  # pytest shows these if the test failed
            print(f"--- {log.relative_to(folder)}\n{log.read_text(errors='replace')[-3000:]}")
        shutil.rmtree(folder)


@pytest.fixture
def lab():
    with new_lab() as made:
        yield made


@pytest.fixture(scope="module")
def module_lab():
    """One lab for a whole file, for peers that are slow to start."""
    with new_lab() as made:
        yield made
