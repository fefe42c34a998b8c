"""Printer lists in and out."""
