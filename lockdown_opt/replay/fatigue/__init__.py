"""SEIR with pandemic fatigue, after Loster, Benteke and Yue (2023)."""

from lockdown_opt.replay.fatigue.findings import findings
from lockdown_opt.replay.fatigue.matched import replay
from lockdown_opt.replay.fatigue.parameters import Behaviour, Parameters
from lockdown_opt.replay.fatigue.standalone import run
from lockdown_opt.replay.interface import Model

MODEL = Model(
    title="SEIR with pandemic fatigue",
    source="Loster, Benteke and Yue (2023)",
    loss_unit="cost units of the instance",
    behaviour=Behaviour,
    replay=replay,
    parameters=Parameters,
    run=run,
    findings=findings,
    caveat="The pace of fatigue and the adherence on day 0 are the authors' guesses, not fits.",
)
