"""Keeps the values of released constants that the product no longer has. They limit nothing."""

BROWSE_WITH_ADDITIONALS = 24
MTU_OCTETS = 1500
SKIPS_PER_TURN = 256
MATCHES_PER_TURN = 256
