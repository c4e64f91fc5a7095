"""Tables and figures, composed once and rendered in several formats."""
