"""SEIRHCD with a control unit, non-compliance and economic costs, after Dauzhanov et al. (2024)."""

from lockdown_opt.replay.interface import Model
from lockdown_opt.replay.seirhcd.findings import findings
from lockdown_opt.replay.seirhcd.matched import replay
from lockdown_opt.replay.seirhcd.parameters import Behaviour, Parameters
from lockdown_opt.replay.seirhcd.standalone import run

MODEL = Model(
    title="SEIRHCD with non-compliance",
    source="Dauzhanov et al. (2024)",
    loss_unit="days of output",
    behaviour=Behaviour,
    replay=replay,
    parameters=Parameters,
    run=run,
    findings=findings,
    caveat=(
        "Its memory and weights are guesses, not fits. Its loss is an index that a lockdown soon saturates. "
        "Deaths follow a hospital stay, so the last days' infections are not yet counted."
    ),
)
