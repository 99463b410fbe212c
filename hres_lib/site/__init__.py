"""The site file, validated into frozen objects."""
