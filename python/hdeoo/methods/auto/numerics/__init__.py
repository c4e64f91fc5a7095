"""The arithmetic that searches share. Nothing here evaluates or schedules."""

# Beyond so many variables, a full matrix takes longer to learn and to use than it saves.
LARGEST_FULL_MATRIX = 200
HUGE = 1e300  # gains and gaps are capped here, so that they can still be added up
TINY = 1e-300
EPSILON = 2.0**-52
