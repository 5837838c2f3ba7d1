"""How the methods that rest on an outside solver find plans. Nothing here proves a bound."""
