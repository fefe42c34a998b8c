"""Runs sample printers, for trying the bridge where there are no real ones."""
