"""Scenes to try sensors in, the IQ that a radio would receive there, and a map's error."""
