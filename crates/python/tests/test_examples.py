import doctest
import inspect
import subprocess
from pathlib import Path

import sketchpipe as sp

SAMPLES = Path(__file__).parents[3] / "samples"


def test_every_class_has_an_example():
    classes = [item for name in sp.__all__ if inspect.isclass(item := getattr(sp, name))]
    assert classes and [item for item in classes if ">>>" not in item.__doc__] == []


def test_the_examples_in_the_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("samples").symlink_to(SAMPLES)
    subprocess.run(sp.SketchTuple.__doc__.split("After `")[1].split("`")[0].split(), check=True)
    exported = {name: getattr(sp, name) for name in sp.__all__}
    for module in (
        sp._base,
        sp._containers,
        sp._counters,
        sp._filters,
        sp._scan,
        sp._sets,
        sp._urls,
    ):
        results = doctest.testmod(module, extraglobs=exported)
        assert results.attempted > 0 and results.failed == 0
