"""What a capture reveals about the set-up."""
