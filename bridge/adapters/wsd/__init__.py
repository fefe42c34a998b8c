"""WS-Discovery: printers as DPWS devices, in the 2005/04 and the 1.1 version."""
