"""Stored scheduler state opens in every later release, and what is not ours stays whole."""

import json
from pathlib import Path

import pytest

from tests.dispatch.world import World
from uwfq.api.base import Metadata
from uwfq.kube.client import Kube
from uwfq.kube.state import KEY, StateStore, state_name

STATE = {"estimates": {}, "scheduler": {"virtualTime": 5}}


def test_format_1_gives_the_debts_and_estimates_that_were_saved():
    world = World()
    world.apply("other", user="other", estimatedSlotSeconds=1e6, sql="SELECT * FROM other")
    world.start_operator(json.loads(Path(__file__).with_name("state-format-1.json").read_text()))
    world.apply("again", user="heavy")
    status = world.status("again")
    assert (status.estimate_source, status.estimated_slot_seconds) == ("History", 1000)
    assert (status.partitions, status.shuffle_partitions) == (750, 250)
    assert status.virtual_deadline == pytest.approx(2000)


@pytest.mark.parametrize(
    ("change", "loaded", "replaced"),
    [
        ({}, STATE, True),
        ({"binaryData": {KEY: "AAAA"}}, {}, True),
        ({"data": {"version": "2"}}, {}, False),
        ({"metadata": {"labels": None}}, {}, False),
    ],
    ids=["whole", "damaged", "from a later release", "somebody else's"],
)
async def test_loading_and_saving(apiserver, change, loaded, replaced):
    owner = Metadata(name="s" * 253, namespace=apiserver.namespace(), uid="uid")
    path = f"/api/v1/namespaces/{owner.namespace}/configmaps/{state_name(owner.name)}"
    async with await Kube.connect(str(apiserver.kubeconfig)) as kube:
        await StateStore(kube, owner).save(STATE)
        before = await kube.patch(path, change)
        store = StateStore(kube, owner)
        assert await store.load() == loaded
        await store.save({"scheduler": {}})
        assert (await kube.get(path) != before) == replaced
