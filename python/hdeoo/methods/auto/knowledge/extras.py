"""What is known of a model's residuals, or of the gradient that it gives."""

from dataclasses import dataclass, field

from hdeoo._types import Flags, Floats, Indices
from hdeoo.methods.auto.numerics.fields import no_indices, unset
from hdeoo.methods.auto.numerics.matrices import Stored


@dataclass
class Extras:
    count: int = 0  # for each point; 0 until a call has shown it
    is_gradient_checked: bool = False
    is_gradient_wrong: bool = False
    # For differences of the residuals in these variables.
    columns: Indices = no_indices()
    share: float = 0.0  # of each variable's size: the reach; 0 until it has been chosen
    error: float = 0.0  # of the differences, relative to their size
    has_pattern: bool = False
    pattern: Stored = field(default_factory=Stored)
    colours: Indices = no_indices()  # empty if each variable must be moved alone
    is_dense: Flags = unset(bool)  # the residuals that the pattern leaves out
    mendings: int = 0
    # The Jacobian that was measured nearest to the best point, for the standard errors.
    x: Floats = unset()
    jacobian_columns: Indices = no_indices()
    jacobian: Stored = field(default_factory=Stored)
    jacobian_error: float = 0.0
