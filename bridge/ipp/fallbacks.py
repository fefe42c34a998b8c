"""Lists the variants of Get-Printer-Attributes to try, from today's down to what the oldest firmware answers."""

from dataclasses import dataclass
from functools import lru_cache

from bridge.ipp.codec import GET_PRINTER_ATTRIBUTES, Message, Tag, Tagged, operation_group
from bridge.ipp.target import UPGRADE_SUFFIX, Target
from bridge.record.attributes import NO_WANTED_ATTRIBUTES, WantedAttributes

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

# The last resort: enough to publish a printer whose firmware fails on some attribute that the mapping table reads.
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

_LEFT_OUT_OF_ALL = "media-col-database"  # for its size (PWG 5100.11), so it is not asked of frail firmware either


@dataclass(frozen=True, slots=True)
class RequestVariant:
    """Describes one way of wording Get-Printer-Attributes."""

    name: str  # kept in callers' stores: never change what one means
    version: tuple[int, int]
    requested: tuple[str, ...]  # if empty, requested-attributes is left out, which means all (RFC 8011 4.2.5.1)
    limited_to: str | None = None  # which attributes it asks for, in a note's words; None if it asks for all

    def request(self, target: Target, only: tuple[str, ...] = ()) -> Message:
        """Build the request. It asks for `only` those attributes, if they are given and the variant names any."""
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


_WHOLE_VARIANTS = (
    RequestVariant("2.0-all", (2, 0), ("all",)),
    RequestVariant("1.1-all", (1, 1), ("all",)),
    RequestVariant("1.1-bare", (1, 1), ()),
)
_OLDEST_VARIANT = RequestVariant("1.0-bare", (1, 0), ())


@lru_cache(maxsize=64)
def _variants(remembered: str, wanted: WantedAttributes) -> tuple[RequestVariant, ...]:
    """List the variants from the fullest request to the plainest, without those that repeat a later one."""
    lists = (
        ("table", wanted.mapped, "those of the mapping table"),
        ("site", wanted.added_by_site, "the essential ones and those of the site's rows"),
        ("list", (), "the essential ones"),
    )
    listing = []
    for kind, names, extent in lists:
        requested = tuple(name for name in dict.fromkeys((*ESSENTIAL, *names)) if name != _LEFT_OUT_OF_ALL)
        for major, minor in ((2, 0), (1, 1)):
            variant = RequestVariant(f"{major}.{minor}-{kind}", (major, minor), requested, extent)
            if requested != ESSENTIAL or kind == "list" or variant.name == remembered:
                listing.append(variant)
    return (*_WHOLE_VARIANTS, *listing, _OLDEST_VARIANT)


def fallback_order(remembered: str, wanted: WantedAttributes = NO_WANTED_ATTRIBUTES) -> list[RequestVariant]:
    """List the variants in the order of trying: the one that worked last time, then the rest from the fullest down."""
    name = remembered.removesuffix(UPGRADE_SUFFIX)
    return sorted(_variants(name, wanted), key=lambda variant: variant.name != name)


def remembered_variant(target: Target) -> RequestVariant:
    """Return the variant that the printer last answered, or the fullest if it has not been asked yet."""
    return fallback_order(target.dialect, target.wanted)[0]
