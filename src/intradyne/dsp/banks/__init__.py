"""Filter banks and channelizers."""
