"""Facts about the problem, which every search shares. Nothing here makes points."""

from dataclasses import dataclass, field

from hdeoo.methods.auto.knowledge.binding import Binding
from hdeoo.methods.auto.knowledge.cache import Cache
from hdeoo.methods.auto.knowledge.extras import Extras
from hdeoo.methods.auto.knowledge.failures import Failures
from hdeoo.methods.auto.knowledge.lattice import Lattice
from hdeoo.methods.auto.knowledge.noise import Noise
from hdeoo.methods.auto.knowledge.scales import Scales
from hdeoo.methods.auto.knowledge.sparsity import Sparsity


@dataclass
class Knowledge:
    # Of the variables.
    scales: Scales = field(default_factory=Scales)
    lattice: Lattice = field(default_factory=Lattice)
    # Of the outputs: the objective, and then each constraint.
    failures: Failures = field(default_factory=Failures)
    noise: Noise = field(default_factory=Noise)
    sparsity: Sparsity = field(default_factory=Sparsity)
    binding: Binding = field(default_factory=Binding)
    extras: Extras = field(default_factory=Extras)
    # Of the points.
    cache: Cache = field(default_factory=Cache)
