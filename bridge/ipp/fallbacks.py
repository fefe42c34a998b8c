"""The ways of wording Get-Printer-Attributes, from today's to the plainest."""

from dataclasses import dataclass

from bridge.ipp.codec import GET_PRINTER_ATTRIBUTES, Message, Tag, Tagged, operation_group
from bridge.ipp.target import UPGRADE_SUFFIX, Target

# Enough to tell one printer from another, and the URL that follows the name by which it is called.
# Every printer has at least the last two (RFC 8011 5.4).
IDENTIFYING = (
    "printer-uuid",
    "printer-device-id",
    "printer-make-and-model",
    "printer-more-info",
    "printer-name",
    "printer-state",
)

# Enough to publish a printer whose firmware fails on some attribute that `all` includes.
ESSENTIAL = (
    *IDENTIFYING,
    "auth-info-required",
    "color-supported",
    "copies-supported",
    "document-format-supported",
    "finishings-supported",
    "ipp-versions-supported",
    "media-supported",
    "mopria-certified",
    "printer-dns-sd-name",
    "printer-geo-location",
    "printer-info",
    "printer-is-accepting-jobs",
    "printer-kind",
    "printer-location",
    "printer-state-reasons",
    "printer-uri-supported",
    "sides-supported",
    "urf-supported",
    "uri-authentication-supported",
    "uri-security-supported",
)


@dataclass(frozen=True, slots=True)
class RequestVariant:
    name: str  # kept in callers' stores: never change what one means
    version: tuple[int, int]
    requested: tuple[str, ...]  # if empty, requested-attributes is left out, which means all (RFC 8011 4.2.5.1)

    def request(self, target: Target, only: tuple[str, ...] = ()) -> Message:
        """Asks for `only` those attributes, if they are given and the dialect names attributes at all."""
        scheme = target.uri.scheme
        if self.version == (1, 0):  # the ipp scheme came with IPP/1.1 (RFC 2910 section 9)
            scheme = "https" if target.uri.secure else "http"
        attributes: Tagged = {
            "printer-uri": [(Tag.URI, f"{scheme}://{target.authority}{target.uri.path}")],
            "requesting-user-name": [(Tag.NAME, target.access.user or "printer-bridge")],
        }
        if self.requested:
            attributes["requested-attributes"] = [(Tag.KEYWORD, name) for name in only or self.requested]
        return Message(GET_PRINTER_ATTRIBUTES, (operation_group(attributes),), self.version)


DIALECTS = (
    RequestVariant("2.0-all", (2, 0), ("all",)),
    RequestVariant("1.1-all", (1, 1), ("all",)),
    RequestVariant("1.1-bare", (1, 1), ()),
    RequestVariant("2.0-list", (2, 0), ESSENTIAL),
    RequestVariant("1.1-list", (1, 1), ESSENTIAL),
    RequestVariant("1.0-bare", (1, 0), ()),
)


def fallback_order(remembered: str) -> list[RequestVariant]:
    """Every dialect in the order of trying: the one that worked last time, then the rest from the top."""
    return sorted(DIALECTS, key=lambda dialect: dialect.name != remembered.removesuffix(UPGRADE_SUFFIX))
