"""`current_user()` is the user of the session's grant."""

import pytest

from tests.driver.test_current_user import NESTED, ODD


def test_it_is_the_grants_user_whatever_the_client_says(gate):
    for user in ("ann", ODD):
        spark = gate.connect(gate.grant(user), ";user_id=root")
        assert tuple(spark.sql(NESTED).first()) == (user, f"{user}0", user)


@pytest.mark.soak
def test_a_cache_that_anothers_writes_renew_keeps_its_user(gate, tmp_path):
    ann, bo = (gate.connect(gate.grant(user)) for user in ("ann", "bo"))
    ann.range(1).write.parquet(path := str(tmp_path / "rows"))
    cached = ann.read.parquet(path).selectExpr("current_user()").cache()
    assert cached.first()[0] == "ann"
    # So many that the writer's own thread sees to them.
    for _ in range(70):
        bo.catalog.refreshByPath(path)
    assert cached.first()[0] == "ann"
