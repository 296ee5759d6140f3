"""What was sent, in the forms in which labs keep it."""
