"""Tries everything that the configuration asks for, and changes nothing."""
