"""The scorecard's rule: chance rarely flags a cell, and a real loss shows."""

import numpy as np
import pytest

from scorecard import baseline
from scorecard.comparison import compare, pooled_z, verdict
from scorecard.report import report

SEEDS = range(1, 11)


def figures(rng, spread, level=1.0, seeds=SEEDS):
    return {seed: level * rng.lognormal(sigma=spread) for seed in seeds}


@pytest.mark.parametrize("seeds", [SEEDS, range(11, 16)])
def test_chance_rarely_flags_a_cell(seeds):
    rng = np.random.default_rng(1)
    changes = [compare(figures(rng, 2), figures(rng, 2, seeds=seeds)) for _ in range(500)]
    assert sum(verdict(change.z) in ("WORSE", "BETTER") for change in changes) <= 5
    assert abs(pooled_z(changes)) < 4.5


@pytest.mark.parametrize(("level", "word"), [(3, "WORSE"), (1 / 3, "BETTER")])
def test_a_threefold_change_shows(level, word):
    rng = np.random.default_rng(2)
    changes = [compare(figures(rng, 0.3), figures(rng, 0.3, level)) for _ in range(100)]
    assert sum(verdict(change.z) == word for change in changes) >= 95


def test_equal_seeds_show_a_loss_that_the_instances_would_hide():
    old = dict(zip(SEEDS, np.logspace(-5, 5, 10), strict=True))
    assert verdict(compare(old, {seed: 3 * old[seed] for seed in old}).z) == "WORSE"
    assert verdict(compare(old, {seed + 10: 3 * old[seed] for seed in old}).z) == ""


def test_a_cell_without_spread_moves_at_its_margin():
    old = dict.fromkeys(SEEDS, 100.0)
    margin = compare(old, old).margin
    assert 1.03 < margin < 1.1
    assert verdict(compare(old, dict.fromkeys(SEEDS, 99.9 * margin)).z) != "WORSE"
    assert verdict(compare(old, dict.fromkeys(SEEDS, 100.1 * margin)).z) == "WORSE"


def test_a_small_loss_in_every_cell_is_a_fall(capsys):
    rng = np.random.default_rng(3)
    old, new = ({f"a/{k}": figures(rng, 1, level) for k in range(60)} for level in (1, 1.7))
    assert {"a", "all but python"} <= set(report(old, new, shows_all=False))
    assert "WORSE" in capsys.readouterr().out
    assert report(old, old, shows_all=False) == []


def test_a_baseline_is_read_as_it_was_written(tmp_path):
    written = baseline.Baseline("1.2.0-ab", [1, 2], {"coco/d5.missed": {1: 1.2345e-9, 2: 3e7}})
    baseline.write(written, path := tmp_path / "baseline.toml")
    assert baseline.read(path) == written
    path.write_text(path.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(ValueError, match="format 1"):
        baseline.read(path)
