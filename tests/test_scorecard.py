"""The scorecard's rule: chance rarely flags a cell, and a real loss shows."""

from pathlib import Path

import numpy as np
import pytest

from scorecard import baseline
from scorecard.comparison import compare, pooled_z, verdict
from scorecard.report import report

BENCH = Path(__file__).parents[1] / "bench"
SEEDS = range(1, 11)


def figures(rng, spread, level=1.0, seeds=SEEDS):
    return {seed: level * rng.lognormal(sigma=spread) for seed in seeds}


@pytest.mark.parametrize("seeds", [SEEDS, range(11, 16)])
def test_chance_rarely_flags_a_cell(seeds):
    rng = np.random.default_rng(1)
    changes = [compare(figures(rng, 2), figures(rng, 2, seeds=seeds)) for _ in range(500)]
    assert sum(verdict(change.z) in ("WORSE", "BETTER") for change in changes) <= 5
    assert abs(pooled_z(changes)) < 4.5


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_chance_rarely_flags_a_cell_that_only_some_seeds_solve(rate):
    rng = np.random.default_rng(4)

    def solved_or_not():
        return {seed: 1e-8 if rng.random() < rate else 1.0 for seed in SEEDS}

    changes = [compare(solved_or_not(), solved_or_not()) for _ in range(300)]
    assert sum(verdict(change.z) == "WORSE" for change in changes) <= 4


@pytest.mark.parametrize(("level", "word"), [(2, "WORSE"), (1 / 2, "BETTER")])
def test_a_twofold_change_shows(level, word):
    rng = np.random.default_rng(2)
    changes = [compare(figures(rng, 0.2), figures(rng, 0.2, level)) for _ in range(100)]
    assert sum(verdict(change.z) == word for change in changes) >= 95


def test_equal_seeds_show_a_loss_that_the_instances_would_hide():
    old = dict(zip(SEEDS, np.logspace(-5, 5, 10), strict=True))
    assert verdict(compare(old, {seed: 3 * old[seed] for seed in old}).z) == "WORSE"
    assert verdict(compare(old, {seed: 3 * old[seed] for seed in range(1, 6)}).z) == "WORSE"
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
    cells = {"a/all": dict.fromkeys(SEEDS, 1.2345e-9), "a/first": {k: 3e7 * k for k in range(1, 6)}}
    written = baseline.Baseline("1.2.0-ab", list(SEEDS), cells)
    baseline.write(written, path := tmp_path / "baseline.toml")
    assert baseline.read(path) == written
    path.write_text(path.read_text().replace("3e+07, ", ""))
    with pytest.raises(ValueError, match="a/first needs 5 to 10 figures, not 4"):
        baseline.read(path)
    path.write_text(path.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(ValueError, match="format 1"):
        baseline.read(path)


def test_the_baseline_has_every_cell_and_every_suite():
    pytest.importorskip("resource", reason="the suites measure memory as Unix does")
    from scorecard.cells import CELLS, SUITES

    assert set(SUITES) == {"python", *(p.parent.name for p in BENCH.glob("quality/*/suite.toml"))}
    assert set(baseline.read(BENCH / "scorecard" / "baseline.toml").cells) == set(CELLS)
