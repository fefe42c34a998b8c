"""Using something that Python deprecates fails the tests, in their own process and in the commands that they start."""

import subprocess
import sys
import warnings

import pytest

WARN = "import warnings; warnings.warn_explicit('old', DeprecationWarning, 'x.py', 1, {!r})"


def test_a_deprecation_in_our_code_is_an_error():
    with pytest.raises(DeprecationWarning):
        warnings.warn_explicit("old", DeprecationWarning, "x.py", 1, "bridge.store.sqlite")


@pytest.mark.parametrize(("module", "status"), [("bridge.store.sqlite", 1), ("ldap3.utils", 0)])
def test_in_a_subprocess_ours_is_an_error_and_a_librarys_is_not(module, status):
    assert subprocess.run([sys.executable, "-c", WARN.format(module)], capture_output=True).returncode == status
