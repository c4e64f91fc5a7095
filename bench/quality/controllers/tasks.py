"""Control tasks. A cost is minus the return of one episode, which starts at random.

Training uses fast copies of gymnasium's environments, and `gymnasium_cost` uses the originals.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from quality.common.practical_problems import Floats


class Task(ABC):
    """A network with one hidden layer of tanh, and the environment that it acts in."""

    name: str
    layers: tuple[int, int, int]
    steps: int
    strongest_action: float

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        inputs, hidden, outputs = self.layers
        self.x0 = self.rng.normal(0, 0.1, (inputs + 1) * hidden + (hidden + 1) * outputs)

    @abstractmethod
    def __call__(self, points: Floats) -> Floats:
        """Returns the cost of one episode for each row of weights."""

    @abstractmethod
    def cost_from(self, weights: Floats, environment: Any) -> float:
        """Returns the copy's cost from the state that gymnasium's environment is in."""

    def policy(self, weights: Floats) -> Any:
        inputs, hidden, outputs = self.layers
        first = weights[: (inputs + 1) * hidden].reshape(-1, hidden)
        second = weights[first.size :].reshape(-1, outputs)
        w1, b1, w2, b2 = first[:-1], first[-1], second[:-1], second[-1]
        return lambda seen: self.strongest_action * np.tanh(np.tanh(seen @ w1 + b1) @ w2 + b2)

    def environment(self) -> Any:
        import gymnasium

        return gymnasium.make(self.name, max_episode_steps=self.steps)

    def gymnasium_cost(self, weights: Floats, seeds: range) -> float:
        """Returns the mean cost in gymnasium, over an episode for each seed."""
        environment, policy, total = self.environment(), self.policy(weights), 0.0
        for seed in seeds:
            seen, has_ended = environment.reset(seed=seed)[0], False
            while not has_ended:
                seen, reward, has_fallen, is_late, _ = environment.step(policy(seen))
                total, has_ended = total - float(reward), has_fallen or is_late
        return total / len(seeds)

    def check_copy(self) -> None:
        """Raises an error unless the copy and gymnasium agree on episodes from the same start."""
        environment, misses = self.environment(), []
        for seed in range(5):
            environment.reset(seed=seed)
            ours = self.cost_from(self.x0, environment.unwrapped)
            misses.append(abs(ours / self.gymnasium_cost(self.x0, range(seed, seed + 1)) - 1))
        if np.median(misses) > 1e-3:  # a swing over the top magnifies the round-off
            raise RuntimeError(f"the copy of {self.name} differs from gymnasium by {misses}")


class Pendulum(Task):
    """Runs all episodes of a batch side by side, in single precision."""

    name, layers, steps, strongest_action = "Pendulum-v1", (3, 64, 1), 200, 2.0

    def __call__(self, points: Floats) -> Floats:
        return self._costs(points, self.rng.uniform([-np.pi, -1], [np.pi, 1], (len(points), 2)))

    def cost_from(self, weights: Floats, environment: Any) -> float:
        return float(self._costs(weights[None], environment.state[None])[0])

    def _costs(self, points: Floats, starts: Floats) -> Floats:
        weights, (angle, speed) = points.astype("f4"), starts.astype("f4").T
        first = weights[:, : 4 * self.layers[1]].reshape(len(points), 4, -1)
        second, bias = weights[:, first[0].size : -1, None], weights[:, -1]
        seen, total = np.ones((len(points), 1, 4), "f4"), np.zeros(len(points))
        for _ in range(self.steps):
            seen[:, 0, 0], seen[:, 0, 1], seen[:, 0, 2] = np.cos(angle), np.sin(angle), speed
            torque = 2 * np.tanh((np.tanh(seen @ first) @ second)[:, 0, 0] + bias)
            total += ((angle + np.pi) % (2 * np.pi) - np.pi) ** 2 + speed**2 / 10 + torque**2 / 1000
            speed = (speed + 0.75 * seen[:, 0, 1] + 0.15 * torque).clip(-8, 8)
            angle = angle + 0.05 * speed
        return total


class SmallPendulum(Pendulum):
    layers = 3, 16, 1


class Hopper(Task):
    """Steps MuJoCo directly, on gymnasium's model."""

    name, layers, steps, strongest_action = "Hopper-v5", (11, 16, 3), 400, 1.0

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._simulation = self.environment().unwrapped
        self._simulation.reset(seed=1000 + seed)

    def __call__(self, points: Floats) -> Floats:
        costs = []
        for weights in points:
            self._simulation.reset()
            costs.append(self.cost_from(weights, self._simulation))
        return np.array(costs)

    def cost_from(self, weights: Floats, environment: Any) -> float:
        import mujoco

        model, data, policy = environment.model, environment.data, self.policy(weights)
        place, speed, action, seen = data.qpos, data.qvel, data.ctrl, np.empty(11)
        start, total = place[0], 0.0
        for _ in range(self.steps):
            seen[:5], seen[5:] = place[1:], np.minimum(np.maximum(speed, -10), 10)
            action[:] = policy(seen)
            mujoco.mj_step(model, data, environment.frame_skip)
            total += 1e-3 * (action @ action)
            if not (place[1] > 0.7 and abs(place[2]) < 0.2):
                break
            total -= 1
        return float(total - (place[0] - start) / environment.dt)
