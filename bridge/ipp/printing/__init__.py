"""Sends one job to a printer and follows it, to prove that it prints."""
