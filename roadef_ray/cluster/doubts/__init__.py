"""What was read in a way that its author may not have meant."""
