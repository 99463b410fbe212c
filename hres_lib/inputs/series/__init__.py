"""Time series: from timestamped readings to hourly values, with gap filling and forecasts."""
