"""Describe, in a few sentences, how one history differs from the one before it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ryu_apps.config.schema import format_dpid, with_labels
from ryu_apps.records import History, KnownLink

_MAX_NAMES = 3

_Sentences = Iterator[tuple[str, bool]]  # Each with whether it tells of a loss.


def some(names: Sequence[str]) -> str:
    shown = (
        list(names)
        if len(names) <= _MAX_NAMES + 1
        else [*names[:_MAX_NAMES], f"{len(names) - _MAX_NAMES} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def subject(noun: str, names: Sequence[str]) -> str:
    """Return words that take a verb in the singular, however many the names are."""
    if len(names) == 1:
        return f"{noun.capitalize()} {names[0]}"
    return f"Each of the {noun}{'es' if noun == 'switch' else 's'} {some(names)}"


def link_name(history: History, link: KnownLink) -> str:
    return " – ".join(history.switches[dpid].label for dpid, _ in (link.a, link.b))


def has_lost_end(history: History, link: KnownLink) -> bool:
    return any(history.switches[dpid].loss for dpid, _ in (link.a, link.b))


def describe_changes(old: History, new: History, plan_version: int) -> _Sentences:
    def label(dpid: int) -> str:
        return new.switches[dpid].label if dpid in new.switches else format_dpid(dpid)

    yield from _comings_and_goings(
        "instance", old.instances, new.instances, {one: one for one in new.instances}
    )
    yield from _comings_and_goings(
        "switch", old.switches, new.switches, {dpid: one.label for dpid, one in new.switches.items()}
    )
    old_links = {(one.a, one.b): one for one in old.links}
    # A link that goes with its switch is no news.
    links = {(one.a, one.b): one for one in new.links if not (one.loss and has_lost_end(new, one))}
    yield from _comings_and_goings(
        "link", old_links, links, {ends: link_name(new, one) for ends, one in links.items()}
    )
    if new.leader != old.leader:
        yield f"Instance {new.leader} became the leader.", False
    for name in sorted(old.drained ^ new.drained):
        yield f"Instance {name} is {'' if name in new.drained else 'no longer '}drained.", False
    if new.plan_reason not in ("", old.plan_reason):
        yield f"Plan {plan_version}: {with_labels(new.plan_reason, label)}.", False
    moved = defaultdict(list)
    for dpid, one in new.switches.items():
        if (was := old.switches.get(dpid)) and was.master not in ("", one.master):
            moved[was.master, one.master].append(one.label)
    for (source, target), labels in sorted(moved.items()):
        yield f"{subject('switch', labels)} went from {source} to {target}.", False


def _comings_and_goings(
    noun: str, old: Mapping[Any, Any], new: Mapping[Any, Any], names: Mapping[Any, str]
) -> _Sentences:
    groups = defaultdict(list)
    for key, one in new.items():
        was = old.get(key)
        if one.loss and not (was and was.loss):
            groups[f"was lost: {one.loss.cause}", True].append(names[key])
        elif not one.loss and (was is None or was.loss):
            groups["is back" if was else "joined" if noun == "instance" else "was found", False].append(
                names[key]
            )
    for (predicate, is_loss), members in groups.items():
        yield f"{subject(noun, members)} {predicate}.", is_loss
