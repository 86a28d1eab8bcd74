"""`make test-boards`: the acceptance test for attached ESP32s."""
