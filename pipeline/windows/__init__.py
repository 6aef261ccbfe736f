"""The `windows` command: when to fly to one target."""
