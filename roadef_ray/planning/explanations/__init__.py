"""Why each move is in a plan, and what blocks what stays broken."""
