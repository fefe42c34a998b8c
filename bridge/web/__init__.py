"""Serves the status page, the JSON API and the metrics of a running bridge."""
