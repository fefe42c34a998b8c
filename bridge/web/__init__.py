"""The read-only status page, the API and the metrics."""
