"""Telemetry from serial ports into a recording, with alerts as it comes."""
