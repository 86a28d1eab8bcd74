"""Results as tables, a report, a live page and MQTT messages."""
