"""Maps a method's points to those that are evaluated: rounded, and in the user's units."""

import dataclasses

import numpy as np

from hdeoo._driver.problem.integers import Rounding
from hdeoo._driver.problem.setup import Setup
from hdeoo._evaluation.blocks import extra_of
from hdeoo._kernels.interface import Batch, Kernels, Random
from hdeoo._types import Floats
from hdeoo._variables.search_box import initial_steps
from hdeoo.methods.base import Constraints, Residuals, Space
from hdeoo.methods.outputs import Outputs


class PointMapping:
    def __init__(self, setup: Setup, kernels: Kernels) -> None:
        self._setup, self._kernels, self._transform = setup, kernels, setup.transform
        self._rounding, self._extra = None, extra_of(setup.blocks)
        if setup.integers is not None:
            self._rounding = Rounding(kernels, setup.integers, setup.lower, setup.upper)
        self.changes_points = bool(self._rounding or self._transform)
        self._has_gradient = self._extra is not None and self._extra.loss is None
        self.changes_gradients = self._has_gradient and self._transform is not None

    def space(self, random: Random, budget: float, constraints: Constraints | None) -> Space:
        """Describes the problem as the method sees it."""
        setup, transform, extra = self._setup, self._transform, self._extra
        starts, known = setup.starts, setup.known
        if transform is not None:
            starts = np.clip(transform.to_search(starts), setup.lower, setup.upper)
            known = known and dataclasses.replace(known, points=transform.to_search(known.points))
        box = self._rounding.box if self._rounding else self._kernels.box(setup.lower, setup.upper)
        return Space(
            kernels=self._kernels,
            box=box,
            dim=len(setup.lower),
            random=random,
            x0=starts,
            budget=budget,
            integers=setup.integers,
            constraints=constraints,
            residuals=Residuals(extra.loss, extra.pattern) if extra and extra.loss else None,
            has_gradient=self._has_gradient,
            sign=-1 if setup.maximize else 1,
            unordered=transform.unordered if transform else None,
            name_of=setup.variables.name,
            is_asynchronous=setup.is_asynchronous,
            initial_step=initial_steps(setup.variables),
            known=known,
        )

    def rounded(self, points: Floats) -> Floats:
        return self._rounding.points(points) if self._rounding else points

    def in_users_units(self, points: Floats) -> Floats:
        points = self.rounded(points)
        return self._transform.to_user(points) if self._transform else points

    def as_evaluated(self, batch: Batch) -> tuple[Batch, Batch]:
        """Returns the batch rounded, and the same in the user's units."""
        batch = batch if self._rounding is None else self._rounding.batch(batch)
        if self._transform is None:
            return batch, batch
        return batch, self._kernels.given_points(self._transform.to_user(batch.rows(0, batch.size)))

    def apply_chain_rule(self, outputs: Outputs, points: Floats) -> None:
        """Turns the user's gradients at these points into gradients in the method's box."""
        assert self._transform and outputs.extras is not None
        if outputs.extras.shape == points.shape:  # else no call has given a gradient yet
            with np.errstate(all="ignore"):
                outputs.extras = outputs.extras * self._transform.slopes(points)
