"""Everything around a method, once for all of them: box, budget, ranking, stopping, checkpoints."""

__all__: list[str] = []
