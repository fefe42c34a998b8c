"""Reads lists of printers from files, and exports the inventory."""
