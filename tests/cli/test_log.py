"""Following a log of which each status holds only the end."""

from uwfq.api.userjob import UserJobStatus
from uwfq.cli.plugin.output import Log


def test_only_new_bytes_are_printed_and_gaps_are_told(capsys):
    log = Log()
    for attempt, tail, total in [
        ("a", "é\n", 3),
        ("a", "é\n", 3),
        ("a", "é\né\n", 6),
        ("a", "end\n", 110),
        ("b", "", 0),
        ("b", "new\n", 4),
    ]:
        log.show(UserJobStatus(attempt_id=attempt, log_tail=tail, log_bytes=total))
    out, err = capsys.readouterr()
    assert out == "é\né\nend\nnew\n"
    assert "100 bytes left out" in err
    assert "a new attempt" in err
