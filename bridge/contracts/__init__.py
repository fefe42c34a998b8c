"""Defines what an adapter implements, and the parts of its settings. The core and the adapters share only these."""
