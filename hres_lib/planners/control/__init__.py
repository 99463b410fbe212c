"""Rules that a generator's controller can follow when the forecast is wrong."""
