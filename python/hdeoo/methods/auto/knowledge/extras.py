"""What is known of a model's residuals, or of the gradient that it gives."""

from dataclasses import dataclass, field

from hdeoo._types import Floats, Indices
from hdeoo.methods.auto.knowledge.sparsity import Sparsity
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.matrices import Csc


@dataclass
class Extras:
    count: int = 0  # for each point; 0 until a call has shown it
    is_gradient_checked: bool = False
    is_gradient_wrong: bool = False
    # For differences of the residuals in these variables.
    columns: Indices = no_indices()
    relative_step: float = 0.0  # of each variable's size; 0 until it has been chosen
    error: float = 0.0  # of the differences, relative to their size
    sparsity: Sparsity = field(default_factory=Sparsity)  # stays unknown if they are dense
    is_probed: bool = False  # whether that pattern has been sought, and has shown no gap since
    gaps: int = 0
    # The Jacobian that was measured nearest to the best point, for the standard errors.
    x: Floats = unset()
    jacobian_columns: Indices = no_indices()
    jacobian: Csc = field(default_factory=Csc)
    jacobian_error: float = 0.0
