"""The agenda under constraints, whose scores jump at the feasible region's edge."""

from hdeoo.methods.auto.agenda import Agenda
from hdeoo.methods.auto.context import Context
from hdeoo.methods.auto.probes.output_noise import measure_output_noise
from hdeoo.methods.auto.searches.arm import Arm
from hdeoo.methods.auto.searches.constrained_evolution import ConstrainedEvolution
from hdeoo.methods.auto.searches.constrained_hopping import ConstrainedHopping
from hdeoo.methods.auto.searches.integer_moves import IntegerMoves
from hdeoo.methods.auto.searches.sqp import Sqp
from hdeoo.methods.base import Search

_OPENING_SHARE = 0.8  # of the horizon
_PROBE_EVERY = 30  # evaluations for each variable
# Checkpoints store these names.
_ARMS: dict[str, type[Arm]] = {
    "sqp": Sqp,
    "integer_moves": IntegerMoves,
    "constrained_hopping": ConstrainedHopping,
    "constrained_evolution": ConstrainedEvolution,
}


class ConstrainedAgenda(Agenda):
    """Constraints couple the variables, so all are one part."""

    @staticmethod
    def kinds() -> dict[str, type[Arm]]:
        return _ARMS

    def arrange(self, context: Context) -> None:
        reals, known = self.free[context.is_real[self.free]], {type(arm): arm for arm in self.arms}
        wanted = dict.fromkeys(_ARMS.values(), self.free)
        wanted[Sqp] = reals
        wanted[IntegerMoves] = self.free if len(reals) < len(self.free) else self.free[:0]
        self.arms = [known.get(kind) or kind(part) for kind, part in wanted.items() if len(part)]

    def _open(self, descent: Arm, context: Context) -> Search[None]:
        """Its path may be infeasible for long, and so gain nothing that the schedule could see."""
        yield from self._give_turn(descent, context)
        has_time = descent.spent < _OPENING_SHARE * context.horizon
        self.progress.is_opening = descent.is_under_way and has_time

    def _probe(self, context: Context) -> Search[None]:
        yield from measure_output_noise(context)
        wait = max(1000, _PROBE_EVERY * len(context.x))
        self.progress.next_noise_check = context.evaluations + wait
