"""Defines the canonical record of a printer, and the pure rules about it. Imports nothing else of ours."""
