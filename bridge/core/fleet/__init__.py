"""Holds the printers in memory, with their names and the administrator's rules."""
