"""The content of `strategy.json`: the plan for the search job, and an account for people."""

from typing import Any

from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.box import SearchBox
from spinsieve.periodicity.space import FDOT, F
from spinsieve.photons.data import Photons
from spinsieve.strategy import costs
from spinsieve.strategy.cautions import cautions
from spinsieve.strategy.choosing import Choice, choose, kept_power, price_curve
from spinsieve.strategy.plan import Plan


def no_strategy(status: str, n_photons: int) -> dict[str, Any]:
    """For a source that cannot be searched."""
    zeros = ("n_trials", "threshold", "signal_power", "kept_power", "cpu_seconds")
    content = {"status": status, "key": "", "n_photons": n_photons, **dict.fromkeys(zeros, 0.0)}
    return {**content, "memory_mb": 0, "warnings": [], "layers": [], "curve": []}


def summarise(photons: Photons, box: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Choose the plan for a source's `box`, under the `strategy` section of the config."""
    region = SearchBox.from_dict(box)
    choice = choose(photons, region, settings)
    plan = choice.plan
    error_given = box.get("position_error") is not None or not box.get("sky", True)
    warnings = cautions(photons, region, error_given) + _shortfalls(choice, settings)
    if plan.box != region:
        warnings.append("The paper's set-up searches neither the sky nor the second derivative.")
    return {
        "status": "ok",
        "key": choice.key,
        "n_photons": len(photons),
        "n_trials": choice.n_trials,
        "threshold": plan.threshold,
        "signal_power": choice.signal_power,
        "kept_power": kept_power(plan),
        "cpu_seconds": plan.cpu_seconds,
        "memory_mb": costs.memory_mb(len(photons), len(plan.tree.axes)),
        "warnings": warnings,
        "layers": _layers(photons, plan),
        "curve": price_curve(choice.others),
        "plan": plan.to_dict(),
    }


def _shortfalls(choice: Choice, settings: dict[str, Any]) -> list[str]:
    kept = kept_power(choice.plan)
    if settings["lambda"] is not None or kept >= min(settings["keep_power"], 0.995):
        return []
    left = (
        f"strategy.max_cpu_seconds ({settings['max_cpu_seconds']:g}) leaves {kept:.0%} of the "
        f"power at the threshold, F = {choice.plan.threshold:.1f}."
    )
    if choice.signal_power is None:
        return [f"{left} No signal in these photons is sure to be found at this budget."]
    share = min(settings["keep_power"], 0.95)
    return [f"{left} {share:.0%} of signals are kept from F = {choice.signal_power:.0f} up."]


def _layers(photons: Photons, plan: Plan) -> list[dict[str, Any]]:
    """The layers that are searched, with their rules in terms of F."""
    tree = plan.tree
    noises = [Noise.of(photons.weights[0], block_edges(photons.time, n)) for n in tree.blocks]
    rules = plan.strategy(noises).rules
    return [
        {
            "layer": layer - plan.first + 1,
            "blocks": tree.blocks[layer],
            "f_step": float(tree.steps(layer)[F, F]),
            "fdot_step": float(abs(tree.steps(layer)[1:, FDOT]).max()),
            "expected_nodes": round(plan.nodes[layer]),
            "go_on": [
                {"from_power": round(max(level, 0.0), 3), "to_layer": target - plan.first + 1}
                for rule in rules[layer : layer + 1]
                for level, target in zip(rule.levels, rule.targets, strict=True)
            ],
        }
        for layer in range(plan.first, len(tree.blocks))
    ]
