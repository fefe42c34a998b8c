"""Implements the Python API. Programs import its names from `bridge`; docs/reference/api.md describes them."""
