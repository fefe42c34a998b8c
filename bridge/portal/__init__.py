"""Serves the page for people who want to print: the printers that their network may use, and how to add one."""
