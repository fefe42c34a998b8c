"""Keeps the released names of `ipp`, `mapping`, `record` and `store` that the product no longer uses."""

from bridge.ipp.fallbacks import fallback_order

DIALECTS = tuple(fallback_order(""))
