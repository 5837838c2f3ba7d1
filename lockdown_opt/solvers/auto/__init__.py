"""The default method: a search for plans beside a branch and bound that proves their gap."""

from lockdown_opt.solvers.auto.rounds import run

__all__ = ["run"]
