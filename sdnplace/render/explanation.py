"""The sentences that explain a switch's master, for `explain` and for the report."""

from placement import Settings
from placement.settings import CRITERIA, format_priority


def reasons(settings: Settings, is_running: bool = False) -> dict[str, str]:
    """Return a sentence for each way in which the master relates to the best score.

    `{switch}`, `{site}` and `{best}` stand for names.
    """
    rule = settings.rule
    by_score = {
        "best": "{site} has the highest score.",
        "tie": "{site} has the highest score, and wins the tie by name.",
        "other": (
            "{best} scores best on the present figures, but {switch} stays with {site} "
            "until the whole plan would gain enough. `sdnplace replan` moves it now."
            if is_running
            else "{best} scores best, but the plan as a whole gives {switch} to {site}."
        ),
    }
    if rule.is_plugin:
        text = f"{{site}} was chosen by {rule.title}. The scores are BWM's, and played no part."
        by_score = dict.fromkeys(by_score, text)
    elif rule.is_optimised:
        text = "Optimal assignment chose {site} for the whole plan's sake. BWM's scores played no part."
        by_score = dict.fromkeys(by_score, text)
    return by_score | {"own": "{switch} is a site, and is mastered by its own controller."}


def weighing(settings: Settings, weights: tuple[float, ...]) -> str:
    rule = settings.rule.title if settings.rule.is_nearest else format_priority(settings.priority)
    shares = ", ".join(f"{name} {weight:.2f}" for name, weight in zip(CRITERIA, weights, strict=True))
    return f"Weights ({rule}): {shares}."
