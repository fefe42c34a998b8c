"""Implements the Python API. Programs import its names from `bridge`; docs/api.md describes them."""
