"""Reads the configuration file, and opens the adapters that it names."""
