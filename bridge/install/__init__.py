"""Sets a machine up: a starting config, and the program, user, folders and unit of a system service."""
