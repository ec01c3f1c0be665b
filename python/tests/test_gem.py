import itertools
import pickle

import numpy as np
import polysip
import pytest
from polysip.gem import Interrupted, Stone
from scipy.spatial import ConvexHull


def brick(*halves):
    corners = np.array(list(itertools.product([-1, 1], repeat=3))) * halves
    return corners, ConvexHull(corners).simplices


def test_a_cube_goes_beside_a_flaw(tmp_path):
    stone = Stone(brick(10, 10, 10))
    stone.add_flaw(brick(3, 2, 4))
    files = {"obj": tmp_path / "gem.obj", "svg": tmp_path / "gem.svg"}
    outcome = stone.place(brick(1, 1, 1), turn="fixed", clearance=1, density=4, **files)
    gem = outcome.gem
    assert (outcome.status, stone.volume) == ("optimal", pytest.approx(8000))
    assert gem.volume <= 6**3 <= outcome.volume_bound <= 1.001 * gem.volume
    assert (gem.fraction, gem.carats) == pytest.approx((gem.volume / 8000, gem.volume / 50))
    assert gem.rotation == pytest.approx(np.eye(3))
    assert np.linalg.det(gem.vertices[gem.triangles]).sum() / 6 == pytest.approx(gem.volume)
    assert Stone(files["obj"]).volume == pytest.approx(gem.volume)
    assert files["svg"].read_text().startswith("<svg")
    assert str(pickle.loads(pickle.dumps(outcome))) == str(outcome)


def test_cuts_are_ranked():
    stone = Stone(brick(3, 2, 1))
    stone.add_ball([3, 2, 1], 1e-3)
    first, second = stone.place("emerald", brick(6, 4, 2), turn="axis").ranking
    assert (first.cut, first.dropped, second.cut, second.dropped) == ("cut 2", False, "emerald", True)
    assert first.gem.fraction == pytest.approx(1, abs=3e-3)


def test_a_search_that_is_ended_keeps_its_gem():
    def press(_):
        raise KeyboardInterrupt

    assert Stone().place(callback=lambda step: step.objective is not None).stopped_by == "interrupt"
    with pytest.raises(Interrupted) as caught:
        Stone().place(callback=press)
    assert 0 < caught.value.outcome.gem.volume < caught.value.outcome.volume_bound


def test_bad_input_is_named():
    corners, triangles = brick(1, 1, 1)
    for call, words in [
        (lambda: Stone((corners, triangles[1:])), "a hole at the edge"),
        (lambda: Stone((corners, triangles + 1)), "not among the 8 vertices"),
        (lambda: Stone((corners, triangles - 1)), "from zero"),
        (lambda: Stone((corners[:, :2], triangles)), "three columns"),
        (lambda: Stone().place("pear"), "no cut `pear`"),
        (lambda: Stone().place(turn="any"), "no turn `any`"),
        (lambda: Stone().add_ball([0, 0], 1), "`centre` needs three"),
    ]:
        with pytest.raises(polysip.ModelError, match=words):
            call()
    with pytest.raises(FileNotFoundError):
        Stone("missing.stl")
