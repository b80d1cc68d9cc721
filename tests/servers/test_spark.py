import json
import subprocess
from collections import Counter

import pytest
import sketchpipe as sp
from pyspark import TaskContext
from sketchpipe.spark import build, build_by_group, filter_by

pytestmark = pytest.mark.spark

ROWS = 200_000
USERS = [None if row % 50 == 0 else f"user-{row * row % 60_013}" for row in range(ROWS)]


@pytest.fixture(scope="module")
def visits(spark):
    user = "if(id % 50 = 0, null, concat('user-', id * id % 60013)) as user"
    return spark.range(ROWS, numPartitions=20).selectExpr("id", user, "nullif(id % 3, 2) as site")


def alone(sketch, items):
    sketch.update_many(items)
    return sketch


def test_the_distributed_count_is_the_single_process_one_and_the_command_opens_it(visits, tmp_path):
    users = build(visits, "user", sp.UltraLogLog())
    assert users.serialize() == alone(sp.UltraLogLog(), USERS).serialize()
    users.save(tmp_path / "users")
    about = json.loads(
        subprocess.check_output(["sketchpipe", "inspect", "--json", tmp_path / "users"])
    )
    assert about["estimate"] == users.estimate().value
    assert build(visits.limit(0), "user", users) == sp.UltraLogLog()


def test_a_task_that_fails_once_is_not_counted_twice(visits, tmp_path):
    def fail_halfway_once(batches):
        task = TaskContext.get()
        for batch in batches:
            yield batch
            if task.partitionId() == 1 and task.attemptNumber() == 0:
                (tmp_path / "failed").touch()
                raise RuntimeError("this task fails on purpose")

    counts = build(visits.mapInArrow(fail_halfway_once, visits.schema), "user", sp.CountMin())
    assert (tmp_path / "failed").exists() and counts == alone(sp.CountMin(), USERS)


def test_groups_each_get_their_sketch(visits):
    found = {
        row.site: sp.deserialize(row.sketch)
        for row in build_by_group(visits, "site", "id", sp.Quantiles()).collect()
    }
    assert found == {
        site: alone(sp.Quantiles(), range(start, ROWS, 3))
        for start, site in enumerate([0, 1, None])
    }


def test_a_broadcast_filter_splits_the_rows(visits):
    known = alone(sp.BlockedBloom(100, 1e-12), ["user-1", "user-4"])
    expected = Counter(user for user in USERS if user in ("user-1", "user-4"))
    assert Counter(row.user for row in filter_by(visits, "user", known).collect()) == expected
    assert filter_by(visits, "user", known, invert=True).count() == ROWS - expected.total()
