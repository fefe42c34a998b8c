"""Links, multicast sockets, pacing and rate limits, shared by every protocol."""
