"""The limits of the driver's folder of outputs, and which outputs the operator lets it keep."""

import pytest

from tests.dispatch.world import World
from uwfq.api.errors import InputError
from uwfq.api.protocol import Changes, Keeping, token_hash
from uwfq.api.sharedspark import Outputs
from uwfq.dispatch.sight import Sight
from uwfq.driver.outputs.kept import KeptOutput, NoRoom
from uwfq.driver.outputs.store import OutputStore

KEEPING = Keeping(
    key_hash=token_hash("key"), log_bytes=10_000, result_bytes=500, total_bytes=25_000
)


def logged(store, name, *chunks, user="ann"):
    output, printed = KeptOutput(store, name, KEEPING, user), 0
    for chunk in chunks:
        output.add_to_log(chunk, printed := printed + len(chunk))
    return output


def read(store, name, key="key"):
    path = store.find(name, "log", key)
    return path and path.read_bytes()


def test_a_log_is_kept_from_its_start_up_to_its_limit_and_only_if_status_cannot_hold_it(tmp_path):
    store = OutputStore(tmp_path)
    assert not logged(store, "short", b"a" * 4096).finish()
    assert logged(store, "long", b"a" * 4000, b"b" * 4000, b"c" * 4000, b"d").finish()
    assert read(store, "long") == b"a" * 4000 + b"b" * 4000 + b"c" * 2000
    assert read(store, "long", "guess") is read(store, "../long") is read(store, "short") is None


def test_a_log_ends_at_a_gap(tmp_path):
    output = logged(store := OutputStore(tmp_path), "a", b"a" * 5000)
    output.add_to_log(b"b", 6000)
    output.add_to_log(b"c", 6001)
    assert read(store, "a") == b"a" * 5000 + b"b"


def test_the_oldest_make_room_also_after_a_restart_but_a_running_job_keeps_its_own(tmp_path):
    logged(OutputStore(tmp_path), "old", b"x" * 9000).finish()
    store = OutputStore(tmp_path)
    assert store.ids() == ["old"]
    running = [logged(store, name, b"x" * 9000) for name in ("a", "b", "c")]
    assert [bool(read(store, name)) for name in ("old", "a", "b", "c")] == [
        False,
        True,
        True,
        False,
    ]
    assert [output.finish() for output in running] == [True, True, False]
    store.discard("a")
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == store.ids() == ["b"]


def test_the_user_who_has_most_makes_room_also_after_a_restart(tmp_path):
    logged(OutputStore(tmp_path), "bos", b"x" * 5000, user="bo").finish()
    for number in range(5):
        logged(store := OutputStore(tmp_path), f"ann-{number}", b"x" * 9000).finish()
    assert set(store.ids()) == {"bos", "ann-3", "ann-4"}


def test_a_result_past_its_limit_is_refused_for_good(tmp_path):
    output = KeptOutput(OutputStore(tmp_path), "a", KEEPING)
    output.upload_folder()
    for size in (400, -400, 400):
        output.count_result(size)
    for size in (101, 1):
        with pytest.raises(NoRoom, match="resultSize"):
            output.count_result(size)


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot keep outputs in .*file/x: Not a directory"):
        OutputStore(tmp_path / "file" / "x")


def test_outputs_go_with_their_job_or_attempt_but_not_while_a_job_may_be_out_of_sight():
    class Blinkers(Sight):
        on = False

        def all_jobs(self):
            return not self.on

    def discarded():
        world.driver_listens = False
        world.advance(2)
        batch = world.dispatcher.outbox.batch(0)
        world.driver_listens = True
        world.settle()
        return set(batch.discard) if batch else set()

    world = World(sight=(sight := Blinkers()))
    world.dispatcher.outputs.limits = Outputs()
    attempts = {}
    for name in ("deleted", "rerun", "stays"):
        world.apply(name)
        assert world.started[-1].keep.key_hash == token_hash(world.status(name).output.key)
        world.succeed(name, output_kept=True)
        attempts[name] = world.status(name).attempt_id
    assert discarded() == set()
    world.remove("deleted")
    world.apply("rerun", rerun=1)
    assert discarded() == {attempts["deleted"], attempts["rerun"]}

    sight.on = True
    found = Changes(boot_id=world.boot, version=1, cores=4, spark_version="4")
    found.outputs = [attempts["stays"], "unknown"]
    world.dispatcher.on_changes(found, complete=True)
    assert discarded() == set()
    sight.on = False
    assert discarded() == {"unknown"}
