import pytest

from bridge.ipp.client import Access, IppError, Target
from bridge.record.uri import parse_uri


def target(printer, scheme="ipp", path="/ipp/print", dialect="", host=None, **access):
    uri = parse_uri(f"{scheme}://127.0.0.1:{printer.port}{path}")
    return Target(uri, "127.0.0.1", Access(**access), dialect, host)


async def failure(call):
    """The error that the call ends in, which must be one line with a cause and a remedy."""
    with pytest.raises(IppError) as caught:
        await call
    assert str(caught.value).isprintable()
    assert "; " in str(caught.value)
    return caught.value
