"""`hres link`: storing what arrives over MQTT, and publishing each site's command."""
