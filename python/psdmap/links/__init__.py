"""Reports over a network, without GNU Radio: the wire frame, and MQTT to carry it."""
