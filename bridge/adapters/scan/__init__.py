"""Printers that advertise nothing, found by their open IPP ports."""
