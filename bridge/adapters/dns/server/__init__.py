"""Answers for DNS zones that the site delegates to the bridge, in a process of its own."""
