"""Passes IPP between the clients on a link and printers to which they have no route."""
