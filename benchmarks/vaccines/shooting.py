"""The peer: the allocation under a fixed schedule, by single shooting with CasADi and Ipopt.

It states the equations on its own, with one scenario, a latent stage, no variation and no limits.
"""

import argparse
from dataclasses import replace

import casadi as ca
import numpy as np
from scipy import sparse

from lockdown_opt import Instance, Plan, load, save, simulate
from lockdown_opt.files.results import load_plan
from lockdown_opt.files.supply import read_supply
from lockdown_opt.vaccines.campaign import Campaign, campaign_of
from lockdown_opt.vaccines.rules import pro_rata

TOLERANCE = 1e-4  # Ipopt's, as in benchmarks/ipopt.py


def one_day(instance: Instance) -> ca.Function:
    """(s, E and I; measures; the unprotected share) to the next state and its cost.

    s is S among the unprotected. Matrices are (districts, groups).
    """
    ages = instance.ages
    groups, districts = ages.people.shape
    state = ca.MX.sym("state", districts, 3 * groups)
    measures = ca.MX.sym("measures", districts, len(instance.measures))
    unprotected = ca.MX.sym("unprotected", districts, groups)
    spared, exposed, infected = ca.horzsplit(state, groups)
    rates = ca.DM(instance.contact_matrix.toarray())
    within = ca.DM(sparse.csc_matrix(sparse.diags_array(instance.contact_matrix.sum(axis=1))))
    force = 0
    for setting, contacts in enumerate(ages.contacts):
        openness = 0.5 - measures @ ages.effect[:, setting]
        between = within if ages.local[setting] else rates
        force += openness * (between @ infected @ contacts.T)
        force += between @ (openness * infected) @ contacts.T
    onset = instance.disease.onset_rate * exposed
    exposed += unprotected * spared * force - onset
    infected = (1 - instance.disease.recovery_rate) * infected + onset
    following = ca.horzcat(spared * (1 - force), exposed, infected)
    cost = ca.dot(infected, ca.DM(instance.engine.daily_cost.T))
    return ca.Function("day", [state, measures, unprotected], [following, cost])


def allocate(campaign: Campaign, plan: Plan, time_limit: float) -> tuple[np.ndarray, dict]:
    """The doses from pro rata on, and Ipopt's statistics."""
    instance = campaign.instance
    ages = instance.ages
    groups, districts = ages.people.shape
    periods = len(campaign.supply)
    days = instance.horizon.total_days
    shares = ca.MX.sym("shares", groups * districts, periods)

    elapsed = np.arange(days) - campaign.first_steps[:, None]
    done = np.clip(elapsed / campaign.period_days[:, None], 0, 1)
    unprotected = ca.reshape(1 - shares @ done, districts, groups * days)
    measures = plan.intensity(days).reshape(-1, districts).T
    start = np.hstack([ages.susceptible.T, ages.exposed.T, ages.infected.T])
    cost = ca.sum2(one_day(instance).mapaccum(days)(start, measures, unprotected)[1])

    of_district = sparse.hstack([sparse.diags_array(share) for share in ages.share])
    of_everyone = ages.people.ravel() / ages.people.sum()
    rows = ca.vertcat(
        ca.sum2(shares),
        ca.vec(ca.DM(sparse.csc_matrix(of_district)) @ shares),
        ca.cumsum(shares.T @ of_everyone),
    )
    most = [
        np.full(groups * districts, campaign.coverage),
        (campaign.capacity / instance.population).ravel(),
        np.cumsum(campaign.supply) / ages.people.sum(),
    ]
    first = (pro_rata(campaign, plan) / ages.people).ravel()
    # The mean derivative is then about 1, which suits Ipopt's tolerances.
    slopes = ca.Function("slopes", [ca.vec(shares)], [ca.gradient(cost, ca.vec(shares))])(first)
    problem = {"x": ca.vec(shares), "f": cost / np.abs(slopes.full()).mean(), "g": rows}
    settings = {
        "print_level": 0,
        "sb": "yes",
        "tol": TOLERANCE,
        "acceptable_tol": 100 * TOLERANCE,
        "mu_strategy": "adaptive",
        "hessian_approximation": "limited-memory",
        "jac_d_constant": "yes",
        "max_cpu_time": time_limit,
    }
    solver = ca.nlpsol("shooting", "ipopt", problem, {"print_time": False, "ipopt": settings})
    found = solver(x0=first, lbx=0, ubg=np.concatenate(most))["x"]
    doses = np.maximum(0, found.full().reshape(periods, groups, districts)) * ages.people
    return doses, solver.stats()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance")
    for name in ("--supply", "--plan", "--out"):
        parser.add_argument(name, required=True)
    for name in ("--coverage", "--pace", "--time-limit"):
        parser.add_argument(name, type=float, required=True)
    arguments = parser.parse_args()
    instance = load(arguments.instance)
    supply = read_supply(arguments.supply, instance.horizon.start_date)
    campaign = campaign_of(instance, supply, arguments.coverage, arguments.pace)
    plan = load_plan(arguments.plan, instance)
    doses, statistics = allocate(campaign, plan, arguments.time_limit)
    details = {key: statistics[key] for key in ("return_status", "iter_count")}
    save(replace(simulate(campaign.instance_with(doses), plan), details=details), arguments.out)


if __name__ == "__main__":
    main()
