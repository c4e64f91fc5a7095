"""What every layer uses to refuse bad input, and to say where a fault lies."""
