"""All that the proof of a gap depends on: the cut, the descent on it, and branch and bound."""
