"""Starts and stops a Host for each SharedSpark."""

import asyncio
import logging

from uwfq.kube.client import Object
from uwfq.kube.context import Context
from uwfq.kube.host import Host

logger = logging.getLogger(__name__)


class Hosts:
    """The hosts, by namespace/name."""

    def __init__(self, context: Context) -> None:
        self.all: dict[str, Host] = {}
        self._context = context
        self._changed = asyncio.Event()

    def on_spark(self, body: Object, deleted: bool) -> None:
        name = "{namespace}/{name}".format(**body["metadata"])
        if deleted:
            self.all.pop(name, None)
            self._context.controller.close(name)
            self._changed.set()
        elif name in self.all:
            self.all[name].update(body)
        else:
            self.all[name] = Host(self._context, body)
            self._context.controller.opening.add(name)
            self._changed.set()

    def allowed(self, spark: str, namespace: str) -> bool | None:
        return spark in self.all and self.all[spark].allows(namespace)

    async def run(self) -> None:
        running: dict[Host, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._changed.clear()
                for host in set(running) - set(self.all.values()):
                    running.pop(host).cancel()
                    tasks.create_task(host.flush())
                for host in set(self.all.values()) - set(running):
                    running[host] = tasks.create_task(self._keep(host))
                await self._changed.wait()

    async def save_states(self) -> None:
        await asyncio.gather(*(host.save_state() for host in self.all.values()))

    async def _keep(self, host: Host) -> None:
        """One SharedSpark that breaks its host must not stop the others."""
        while True:
            try:
                await host.run()
            except Exception:
                logger.exception("%s cannot be handled; trying again", host.name)
                await asyncio.sleep(10)
