"""What all links are built from: their source, chains, senders, fitting and decoding."""
