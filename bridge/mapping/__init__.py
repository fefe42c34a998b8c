"""The attribute table: how each value of the record is read from and written to each protocol."""
