"""The only modules that talk to outside solvers: HiGHS, SCIP, and whichever Pyomo solver a user names."""
