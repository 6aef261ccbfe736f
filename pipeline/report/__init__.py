"""A run's report. Charts are described once, and drawn by the browser or, for print, by Matplotlib."""
