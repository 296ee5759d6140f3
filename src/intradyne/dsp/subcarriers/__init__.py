"""What a receiver of digital subcarriers runs in place of a single carrier's blocks."""
