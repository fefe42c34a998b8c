"""Reads the capabilities that IPP spreads over collections, or over several attributes."""

from collections.abc import Iterator

from bridge.record.attributes import Attributes, Plain, first_text
from bridge.record.values import FormatDetail, ProofProfile, QualityHint


def format_details(values: list[Plain]) -> tuple[FormatDetail, ...]:
    """Read the formats in document-format-details-supported.

    The 2003 draft and some firmware list whole collections there, where the standard lists only their members.
    """
    return tuple(
        FormatDetail(media_type, first_text(details, "document-format-version"))
        for details in _collections(values)
        if (media_type := first_text(details, "document-format"))
    )


def proof_profiles(values: list[Plain]) -> tuple[ProofProfile, ...]:
    """Read the profiles in soft-proof-icc-profiles."""
    return tuple(
        ProofProfile(name, uri, first_text(profile, "print-color-mode"))
        for profile in _collections(values)
        if (name := first_text(profile, "profile-name")) and (uri := first_text(profile, "profile-uri"))
    )


def quality_hints(names: list[str], attributes: Attributes) -> tuple[QualityHint, ...]:
    """Describe each of the named print quality hints from its -supported and -default attributes."""

    def words(name: str) -> list[str]:
        return [_word(value) for value in attributes.get(name, ()) if not isinstance(value, dict)]

    def choices(name: str) -> tuple[str, ...]:
        supported = words(f"{name}-supported")
        return ("false", "true") if supported == ["true"] else tuple(supported)

    return tuple(QualityHint(name, choices(name), next(iter(words(f"{name}-default")), None)) for name in names)


def _collections(values: list[Plain]) -> Iterator[Attributes]:
    return (value for value in values if isinstance(value, dict))


def _word(value: Plain) -> str:
    if isinstance(value, list):
        return f"{value[0]}-{value[1]}"
    return str(value).lower() if isinstance(value, bool) else str(value)
