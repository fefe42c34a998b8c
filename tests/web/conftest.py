from contextlib import AsyncExitStack

import aiohttp
import pytest

from bridge.config.load import load_config
from bridge.web.server import serving
from bridge.web.view import ServiceView
from tests.fakes.site import table
from tests.waiting import until


class Visitor:
    """Starts a service with these printers and [web] keys, and then asks its server."""

    def __init__(self, site, stack):
        self._site, self._stack = site, stack

    async def start(self, *printers, settings=None, **keys):
        self._site.configure(*printers, table("[web]", listen="127.0.0.1:0", **keys), **settings or {})
        config, enter = load_config(self._site.config), self._stack.enter_async_context
        self.service = await enter(self._site.service(poll_interval=0.1))
        self.view = ServiceView(config, self._site.failover)
        self.url = await enter(serving(config.web, self.view))
        self._session = await enter(aiohttp.ClientSession(self.url))
        await until(lambda: len(self.view.own_printers()) == len(printers) and self.view.service_counts().syncs)

    async def get(self, path, method="GET", headers=None, ssl=True, data=None, **query):
        options = {"headers": headers, "params": query or None, "ssl": ssl, "data": data, "allow_redirects": False}
        response = await self._session.request(method, path, **options)
        response.body = await response.read()
        return response

    async def text(self, path, status=200, **options):
        response = await self.get(path, **options)
        assert response.status == status, response.body
        return response.body.decode()

    def record(self, name):
        return next(each for each in self.view.own_printers() if each.name == name)


@pytest.fixture
async def visitor(site):
    async with AsyncExitStack() as stack:
        yield Visitor(site, stack)
