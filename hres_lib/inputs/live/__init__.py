"""Live sources: SQL databases, Victron's portal and devices, and MQTT topics."""
