"""Reads the shared queues of a CUPS server, as a source."""
