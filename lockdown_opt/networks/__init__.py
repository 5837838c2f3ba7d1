"""Where instances come from: published tables, a fit to reported cases, or a synthetic country."""
