"""The [web] table."""

from bridge.sync.settings import Section


class WebSection(Section):
    listen: str = "127.0.0.1:8640"
