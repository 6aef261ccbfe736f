"""Bodies and states as users name them, and their motion under the fullest models."""
