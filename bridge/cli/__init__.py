"""Defines the commands, each in the file that has its name, and what they share."""
