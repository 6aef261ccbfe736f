"""Constants, dates, elements and ephemerides."""
