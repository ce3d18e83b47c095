"""Where a sensor is: at a fixed place, along a recorded track, or where a GPS receiver says."""
