"""Running one function for many sites, so that a site that raises, hangs or crashes fails alone."""
