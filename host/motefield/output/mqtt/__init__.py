"""`collect --mqtt`: a recording as it grows, on an MQTT broker."""
