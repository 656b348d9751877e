"""Tables and figures, drawn from plain data."""
