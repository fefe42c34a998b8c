"""Runs the steps in lasting loops, and fails over between two bridges."""
