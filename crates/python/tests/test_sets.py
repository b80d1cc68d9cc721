import subprocess

import pytest
import sketchpipe as sp


def fed(sketch, items):
    sketch.update_many(items)
    return sketch


@pytest.mark.parametrize("kind", [sp.FingerprintSet, sp.ThetaSketch])
def test_the_algebra_is_that_of_sets(kind):
    both, only, other = fed(kind(), range(30)), fed(kind(), range(30)), fed(kind(), range(20, 60))
    found = both.compare(other)
    assert [part.value for part in vars(found).values()] == [10, 20, 30, 60, 10 / 60]
    both.intersect(other)
    only.subtract(other)
    assert (both, only) == (fed(kind(), range(20, 30)), fed(kind(), range(20)))
    only.subtract(only)
    assert only == kind()
    with pytest.raises(ValueError, match="hash keys differently"):
        both.intersect(kind(seed=5))


def test_a_set_removes_and_expires():
    seen = fed(sp.FingerprintSet(), ["a", "a", "b"])
    assert (seen.remove("a"), seen.remove("a"), "b" in seen) == (True, False, True)
    recent = sp.Expiring(10, kind="set")
    assert [recent.insert_if_absent(time, "a") for time in (0, 9, 13)] == [True, False, True]
    with pytest.raises(ValueError, match="from 32 to 64"):
        sp.FingerprintSet(31)


def test_integers_merge_with_the_commands_once_they_are_said_to_be_integers(tmp_path):
    (tmp_path / "users").write_text("1\n2\n")
    call = ["sketchpipe", "build", "theta", "--key-type", "int", "-o", "-", tmp_path / "users"]
    theirs, ours = sp.deserialize(subprocess.check_output(call)), fed(sp.ThetaSketch(), [1, 2])
    with pytest.raises(ValueError, match="key type: text and int"):
        ours.merge(theirs)
    ours.key_type = "int"
    assert ours == theirs == sp.scan(tmp_path / "users", like=sp.ThetaSketch(), key_type="int")
    assert sp.ThetaSketch.from_datasketches(ours.to_datasketches()).key_type == "any"


def test_the_compact_form_loads_as_the_plain_one(tmp_path):
    pages = fed(sp.Groups(sp.UltraLogLog()), ((user % 3, user) for user in range(300_000)))
    pages.save(tmp_path / "pages", compact=True)
    assert sp.load(tmp_path / "pages") == pages
    assert len(pages.serialize(compact=True)) < 0.52 * len(pages.serialize())
