"""Tries everything that the configuration promises, and changes nothing."""
