"""Starts the link process, with an asyncio that has no TLS: nothing there uses it, and OpenSSL takes 2 MB."""

import sys

if __name__ == "__main__":
    # asyncio does without `ssl` if it cannot import it. Whatever imports `ssl` later gets it as usual.
    is_hidden = sys.modules.setdefault("ssl", None) is None  # type: ignore[arg-type]
    import asyncio  # noqa: F401

    if is_hidden:
        del sys.modules["ssl"]

    from bridge.core.links.worker import main

    main()
