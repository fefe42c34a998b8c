"""Publishes printers on links, through a worker process that runs the responders and listeners."""
