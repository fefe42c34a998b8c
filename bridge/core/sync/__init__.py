"""Runs one cycle: plans and applies the changes to directories, and reports the status."""
