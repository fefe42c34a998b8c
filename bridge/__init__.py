"""Asks printers over IPP what they are, and keeps them published in every directory."""

from bridge import _compat

_compat.install()
