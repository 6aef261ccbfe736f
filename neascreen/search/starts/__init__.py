"""The states from which a last leg may begin. They depend on the mission, and not on its target."""
