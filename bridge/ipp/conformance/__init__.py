"""Checks whether a printer meets IPP Everywhere and the extensions that it uses."""
