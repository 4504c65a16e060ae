"""The demonstration: sensor, aircraft and ground as three processes on loopback."""
