"""One module for each command. Its `register(app)` adds the command, and heavy imports wait until it runs."""
