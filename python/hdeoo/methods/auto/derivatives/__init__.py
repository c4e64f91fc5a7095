"""The one source of slopes, for the objective alone and for all outputs together."""
