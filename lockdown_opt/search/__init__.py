"""The search for good plans. Nothing here can make a result wrong, since each plan is simulated."""
