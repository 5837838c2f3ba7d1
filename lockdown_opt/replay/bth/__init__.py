"""BTH-SEIRS (Snellman, Barrio, Kaski and Käpylä): populations and authorities that compete for status."""

from lockdown_opt.replay.bth import findings, matched, standalone
from lockdown_opt.replay.bth.parameters import Behaviour, Parameters
from lockdown_opt.replay.interface import Model

__all__ = ["MODEL"]

MODEL = Model(
    title="BTH-SEIRS agents",
    source="Snellman, Barrio, Kaski and Käpylä",
    loss_unit="person-days of non-essential activity",
    behaviour=Behaviour,
    replay=matched.replay,
    parameters=Parameters,
    run=standalone.run,
    findings=findings.findings,
    caveat="The agents' values are arbitrary choices of the authors, not fits. By default, people deliver "
    "about two thirds of an order, and take some weeks to get there. The loss includes what they give up "
    "of their own accord, so it can be above 0 without measures.",
)
