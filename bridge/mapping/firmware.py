"""Picks the printer's own firmware from printer-firmware-string-version, which runs parallel to the parts' names."""

import re
from itertools import zip_longest

from bridge.record.attributes import Attributes, Plain, strings
from bridge.record.text import is_placeholder

_STANDARD = re.compile(  # such an entry has the version of a protocol or a format
    r"(ipps?|air ?print|mopria|jpe?g|pdf|urf|pwg|pcl\w*|ps\d?|postscript|xps|tiff|escl|wsd)(?![a-z0-9]).*",
    re.IGNORECASE,
)
_PART = re.compile(r"net|\bnic\b|wi-?fi|lan\b|boot|loader|engine|scan|fax|panel|finisher|\bsub|font", re.IGNORECASE)
_MAIN = re.compile(r"main|system|firmware|controller|bundle", re.IGNORECASE)


def main_version(versions: list[Plain], attributes: Attributes) -> str | None:
    """Return the version whose name says that it is the printer's as a whole, else the first that may be."""
    names = attributes.get("printer-firmware-name", [])
    entries = [
        (str(name), version)
        for name, version in zip_longest(names, versions, fillvalue="")
        if isinstance(version, str) and version.strip() and not is_placeholder(version)
    ]
    if own := [entry for entry in entries if not _STANDARD.fullmatch(entry[0])]:
        return min(own, key=lambda entry: (bool(_PART.search(entry[0])), not _MAIN.search(entry[0])))[1]
    # Canon has one entry, called "IPP". Some models put their firmware's version there, and others IPP's.
    ipp_versions = {"1.0", "1.1", "2.0", *strings(attributes, "ipp-versions-supported")}
    misnamed = (version for name, version in entries if name.upper() == "IPP")
    return next((version for version in misnamed if not set(version.split(",")) <= ipp_versions), None)
