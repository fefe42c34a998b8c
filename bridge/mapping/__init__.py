"""Maps each value of the record to and from each protocol, as the mapping table says."""
