"""The planning problem as a Pyomo model: exact, or relaxed to a mixed-integer linear programme."""

from lockdown_opt.formulation.model import build_model, read_plan

__all__ = ["build_model", "read_plan"]
