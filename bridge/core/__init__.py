"""The steps from a sighting to a published printer, one folder each. They know adapters only by the contracts."""
