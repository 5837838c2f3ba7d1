"""DAEDALUS (Haw et al. 2022), with the behavioural feedback of Haw's slides."""

from lockdown_opt.replay.daedalus.behaviour import Behaviour, Components
from lockdown_opt.replay.daedalus.calibration import calibrate
from lockdown_opt.replay.daedalus.epidemic import simulate
from lockdown_opt.replay.daedalus.findings import findings as _findings
from lockdown_opt.replay.daedalus.matched import replay as _replay
from lockdown_opt.replay.daedalus.optimiser import optimise
from lockdown_opt.replay.daedalus.series import load_gva, load_openings, load_patients
from lockdown_opt.replay.daedalus.settings import Matched, Study
from lockdown_opt.replay.daedalus.standalone import run as _run
from lockdown_opt.replay.daedalus.tables import load_economy
from lockdown_opt.replay.daedalus.timeline import Timeline
from lockdown_opt.replay.interface import Model

__all__ = [
    "Behaviour",
    "Components",
    "Timeline",
    "calibrate",
    "load_economy",
    "load_gva",
    "load_openings",
    "load_patients",
    "optimise",
    "simulate",
]

MODEL = Model(
    title="DAEDALUS: sectors, ages and behaviour",
    source="Haw et al. (2022)",
    loss_unit="person-days of GVA",
    behaviour=Matched,
    replay=_replay,
    parameters=Study,
    run=_run,
    findings=_findings,
    caveat=(
        "By default closures are enforced and have their stated effects, so compliance is 1, and people add caution "
        "as output falls. With daedalus.effects=sectors, they remove only their sectors' contacts, and compliance "
        "below 1 is that shortfall. The default economy and behaviour are made up. Deaths follow a hospital stay, "
        "so a short horizon shows only some of them."
    ),
)
