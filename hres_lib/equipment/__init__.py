"""Models of the equipment: small pure functions, in kW and kWh at the site's bus."""
