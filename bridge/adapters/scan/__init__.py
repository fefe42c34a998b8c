"""Finds printers that advertise nothing, by their open IPP ports."""
