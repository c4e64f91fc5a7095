"""The arithmetic that searches share. Nothing here schedules."""

# Beyond so many variables, a full matrix takes longer to learn and to use than it saves.
LARGEST_FULL_MATRIX = 200
