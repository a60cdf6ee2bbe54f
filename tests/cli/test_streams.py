"""The plugin's commands that wait, on a job that never ends."""

import pytest

pytestmark = [pytest.mark.soak, pytest.mark.timeout(400)]


def test_they_wait_until_a_stream_is_ready_or_has_been_cancelled(bob):
    script = "spark.readStream.format('rate').load().writeStream.format('noop')"
    script += ".trigger(processingTime='2 seconds').start().awaitTermination()"
    words = "submit", "-", "--language=python", "--name=ticks", "--restart=Always", "--wait"
    assert "ticks: Running (Streaming)" in bob(*words, input=script).stderr
    assert "is a stream" in bob("result", "ticks", "--wait", status=1).stderr
    assert "Streaming" in (queue := bob("queue").stdout) and "overdue" not in queue
    assert "Finish" not in bob("why", "ticks").stdout
    bob("cancel", "ticks", "--wait")
    assert "Cancelled" in bob("why", "ticks").stdout
