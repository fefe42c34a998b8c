"""SSDP, with each printer as a UPnP Printer:2 device (IPP Everywhere 4.4, UPnP Device Architecture 1.1: UDA)."""
