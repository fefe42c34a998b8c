"""The cycle that turns sightings into records and records into adverts and directory entries."""
