"""Static pages that show a day's plans. They are made from the warehouse alone."""
