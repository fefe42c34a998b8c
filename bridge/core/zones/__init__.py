"""Feeds the bridge's own DNS server with the printers of its zones, on the active bridge and on a standby."""
