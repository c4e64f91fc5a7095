"""The entry points. Each checks its request, opens a run and feeds it with evaluations."""
