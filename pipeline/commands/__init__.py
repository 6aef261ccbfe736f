"""One module per command, with a function `command`. Heavy imports go inside it, for a quick --help."""
