"""Stored scheduler state opens in every later release, and what is not ours stays whole."""

import base64
import gzip
import json
import tracemalloc
from pathlib import Path

import pytest

from tests.dispatch.world import World
from uwfq.api.base import Metadata
from uwfq.kube.client import Kube, KubeError
from uwfq.kube.state import KEY, LABEL, StateStore, state_name, unpack

STATE = {"estimates": {}, "scheduler": {"virtualTime": 5}}


def packed(text):
    return {"binaryData": {KEY: base64.b64encode(gzip.compress(text)).decode()}}


@pytest.fixture
async def saved(apiserver):
    """A client, and the owner and the path of a ConfigMap that holds STATE."""
    owner = Metadata(name="s" * 253, namespace=apiserver.namespace(), uid="uid")
    path = f"/api/v1/namespaces/{owner.namespace}/configmaps/{state_name(owner.name)}"
    async with await Kube.connect(str(apiserver.kubeconfig)) as kube:
        await StateStore(kube, owner).save(STATE)
        yield kube, owner, path


def test_format_1_gives_the_debts_and_estimates_that_were_saved():
    world = World()
    world.apply("other", user="other", estimatedSlotSeconds=1e6, sql="SELECT * FROM other")
    world.start_operator(json.loads(Path(__file__).with_name("state-format-1.json").read_text()))
    world.apply("again", user="heavy")
    status = world.status("again")
    assert (status.estimate_source, status.estimated_slot_seconds) == ("History", 1000)
    assert (status.partitions, status.shuffle_partitions) == (750, 250)
    # Virtual time, the debt and its size.
    assert status.virtual_deadline == pytest.approx(500 + 500 + 1000)


@pytest.mark.parametrize(
    ("change", "loaded", "replaced"),
    [
        ({}, STATE, True),
        ({"binaryData": {KEY: "AAAA"}}, {}, True),
        (packed(b'{"scheduler": []}'), {}, True),
        (packed(b"[" * 50_000), {}, True),
        ({"data": {"version": "2"}}, {}, False),
        ({"metadata": {"labels": None}}, {}, False),
    ],
    ids=["whole", "damaged", "misshapen", "nested", "from a later release", "somebody else's"],
)
async def test_loading_and_saving(saved, change, loaded, replaced):
    kube, owner, path = saved
    before = await kube.patch(path, change)
    store = StateStore(kube, owner)
    assert await store.load() == loaded
    await store.save({"scheduler": {}})
    assert (await kube.get(path) != before) == replaced


@pytest.mark.parametrize(("unit", "count"), [(b" ", 50_000_000), (b"[],", 1_000_000)])
async def test_a_small_config_map_cannot_take_much_memory(saved, unit, count):
    kube, owner, path = saved
    await kube.patch(path, packed(b'{"more": [' + unit * count + b"0]}"))
    tracemalloc.start()
    try:
        loaded = await StateStore(kube, owner).load()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 30e6 and not loaded


async def test_a_state_that_was_not_read_is_not_written_over(saved):
    kube, owner, _ = saved
    with pytest.raises(KubeError, match="already exists"):
        await StateStore(kube, owner).save({})


def test_a_restored_state_is_taken_in_and_owned_also_if_it_comes_late(own_platform):
    platform, name = own_platform, state_name("default")
    maps = f"/api/v1/namespaces/{platform.spark_namespace}/configmaps"
    restored = packed(Path(__file__).with_name("state-format-1.json").read_bytes()) | {
        "metadata": {"name": name, "labels": LABEL},
        "data": {"version": "1"},
    }
    platform.api.request("POST", maps, restored)
    platform.submit("first", user="newcomer")
    platform.wait("first", "Succeeded")

    def owned():
        found = platform.api.request("GET", f"{maps}/{name}")
        return "ownerReferences" in found["metadata"] and found

    state = unpack(platform.until(owned, "the state to be saved"))
    assert "heavy" in {user["name"] for user in state["estimates"]["users"]}
    assert state["scheduler"]["virtualTime"] >= 500
