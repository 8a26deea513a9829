"""What the detectors share: a forecast, a scan of its errors, their calibration, and an event."""
