"""Provides the links, sockets, connections, timers and rate limits that the protocols share."""
