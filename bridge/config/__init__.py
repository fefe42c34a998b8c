"""The configuration file, and the adapters that it names."""
