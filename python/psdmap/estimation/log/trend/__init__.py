"""The trend: what is known of the transmitters, and of what is in their way."""
