"""The exact search, which carries partial schedules forward hour by hour."""
