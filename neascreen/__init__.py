"""Screen the asteroid catalogue for low-thrust missions."""
