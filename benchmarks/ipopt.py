"""The peer "Ipopt with rounding": let y lie in [0, 1], solve the exact equations locally, and round.

    python -m benchmarks.ipopt INSTANCE --out DIR --time-limit SECONDS --form states|shooting

`states` keeps S and I as scaled variables and uses exact Hessians, as a modelling language would.
`shooting` eliminates them and uses L-BFGS. Both handle the paper's model: one scenario, and the death cap.
"""

import argparse
from time import perf_counter

STARTED = perf_counter()

import casadi as ca  # noqa: E402
import numpy as np  # noqa: E402
from scipy import sparse  # noqa: E402

import lockdown_opt as lo  # noqa: E402
from lockdown_opt.constraints.limits import death_weights  # noqa: E402
from lockdown_opt.problem.tracker import Options, Tracker  # noqa: E402

RESERVE = 0.1  # of the time limit, for the last iteration, rounding and writing


def one_day(instance: lo.Instance) -> ca.Function:
    """(S and I, h) to the next day's S and I."""
    size = len(instance.ids)
    state, openness = ca.MX.sym("state", 2 * size), ca.MX.sym("h", size)
    contacts = ca.DM(sparse.csc_matrix(instance.contact_matrix))
    susceptible, infected = state[:size], state[size:]
    new = susceptible * (openness * (contacts @ infected) + contacts @ (openness * infected))
    following = ca.vertcat(susceptible - new, (1 - instance.disease.recovery_rate) * infected + new)
    return ca.Function("day", [state, openness], [following])


def relax(instance: lo.Instance, form: str, time_limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Fractional decisions (districts, periods, measures) and tail shares."""
    size, periods, horizon = len(instance.ids), len(instance.period_days), instance.horizon
    days, tail_days = horizon.total_days, horizon.total_days - horizon.planned_days
    problem, day = ca.Opti(), one_day(instance)
    decisions = [problem.variable(size, periods) for _ in instance.measures]
    shares = problem.variable(len(instance.measures))
    for variable in (*decisions, shares):
        problem.subject_to(problem.bounded(0, ca.vec(variable), 1))
        problem.set_initial(variable, 0.7)
    effects = [measure.effect for measure in instance.measures]
    planned = 0.5 - sum(effect * each for effect, each in zip(effects, decisions, strict=True))
    tail = ca.repmat(0.5 - ca.dot(ca.DM(effects), shares), size, tail_days)
    openness = ca.horzcat(planned[:, instance.period_of_day.tolist()], tail)

    start = np.concatenate([instance.course.susceptible[0], instance.course.infected[0]])
    guess = np.array(day.mapaccum(days)(start, np.full((size, days), 0.5 - 0.7 * sum(effects))))
    if form == "shooting":
        states = day.mapaccum(days)(start, openness)
    else:
        scale = np.maximum(guess, 1e-6)
        scaled = problem.variable(2 * size, days)
        problem.set_initial(scaled, guess / scale)
        states = scaled * scale
        following = day.expand().map(days)(ca.horzcat(start, states[:, :-1]), openness)
        problem.subject_to(ca.vec(following / scale - scaled) == 0)
        problem.subject_to(ca.vec(scaled) >= 0)
    infected = states[size:, :]
    if instance.limits.deaths_per_day is not None:
        deaths = infected[:, : horizon.planned_days - 1].T @ death_weights(instance)
        problem.subject_to(deaths / instance.limits.deaths_per_day <= 1)
    cost = ca.dot(infected, ca.DM(instance.infection_cost[1:].T))
    cost += tail_days * ca.dot(shares, ca.DM(instance.measure_cost.sum(axis=0)))
    for column, each in enumerate(decisions):
        cost += ca.dot(each, ca.DM(np.outer(instance.measure_cost[:, column], instance.period_days)))
    # A decision then costs about 1, which suits Ipopt's tolerances.
    problem.minimize(cost / (instance.measure_cost.mean() * horizon.decision_interval))

    settings = {"print_level": 0, "sb": "yes", "tol": 1e-4, "acceptable_tol": 1e-2, "mu_strategy": "adaptive"}
    settings["max_wall_time"] = max(1.0, (1 - RESERVE) * time_limit - (perf_counter() - STARTED))
    if form == "shooting":
        settings["hessian_approximation"] = "limited-memory"
    problem.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, settings)
    try:
        problem.solve_limited()
    except RuntimeError as error:  # the last iterate is still worth rounding
        print(error)
    fractions = np.stack([np.reshape(problem.debug.value(each), (size, periods)) for each in decisions], axis=2)
    return fractions, np.clip(problem.debug.value(shares), 0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance")
    parser.add_argument("--out", required=True)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--form", choices=("states", "shooting"), default="shooting")
    arguments = parser.parse_args()
    instance = lo.load(arguments.instance)
    tracker = Tracker(instance, Options())
    fractions, shares = relax(instance, arguments.form, arguments.time_limit)
    # The best of plain and sum-up rounding, each also biased towards more measures to keep a cap.
    for bias in np.linspace(0.5, 0.95, 10):
        summed = np.diff(np.floor(fractions.cumsum(axis=1) + bias), axis=1, prepend=0)
        for decisions in (fractions + bias >= 1, summed > 0):
            tracker.offer(lo.Plan.from_periods(instance, decisions, shares))
    lo.save(tracker.result("ipopt"), arguments.out)


if __name__ == "__main__":
    main()
