"""What a user knows besides the readings: transmitters, terrain, buildings and walls."""
