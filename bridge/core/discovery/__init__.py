"""Turns what sources list and what listeners hear into sightings."""
