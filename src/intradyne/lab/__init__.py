"""The lab bench: captures whose settings are unknown, and what they tell about the set-up."""
