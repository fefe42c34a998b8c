"""Makes the project's own deprecation warnings errors in every Python that a test starts.

PYTHONWARNINGS cannot do this: it names single modules, not a package.
"""

import sys
import warnings

modules = r"bridge(\.|$)"
if any(word.startswith("bridge") for word in sys.orig_argv[1:4]):  # a module of ours that is run with -m
    modules += "|__main__"
for category in (DeprecationWarning, PendingDeprecationWarning):
    warnings.filterwarnings("error", category=category, module=modules)
