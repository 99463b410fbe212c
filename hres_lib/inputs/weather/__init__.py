"""A site's weather, from files, sample years, series and Open-Meteo."""
