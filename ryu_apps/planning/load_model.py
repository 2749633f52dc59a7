"""The engine's model of controllers under load, fitted to the packet-ins that the instances count."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from placement import Network, Settings
from placement.kernels.arrays import Crossings, Floats, Indices
from placement.kernels.scoring import CONTROLLER_UTILIZATION, FLOW_SETUP, TOTAL_DEGREE
from placement.model.evaluator import Evaluator
from placement.model.inputs import flow_shares
from placement.model.masters import SiteChoices, all_moves, descend, score_rows, sites_of, switch_moves
from placement.series import TARGET_UTILIZATION

Masters = Mapping[str, str]  # Each switch's site.


@dataclass(frozen=True)
class Load:
    """`wait_ms` is a flow's mean time at controllers. The utilizations are those of the busiest instance."""

    wait_ms: float
    utilization: float
    failover_utilization: float  # After any one instance has failed, and its backups have taken over.


class LoadModel:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        rate_per_s: float,
        measured_per_s: Mapping[str, float],
        current: Masters,
        *,
        backups_must_fit: bool,
    ) -> None:
        """`measured_per_s` was counted under the `current` masters, which may be unknown."""
        self._network, self._backups_must_fit = network, backups_must_fit
        # A switch that is moved for its load takes the least-delay path, whatever the rule.
        loaded = replace(
            settings,
            assign="nearest",
            flows_per_s=1,
            controller_packet_ins_per_s=rate_per_s,
            backups_must_fit=backups_must_fit,
        )
        evaluator = Evaluator(network, loaded, 1)
        measured = np.array([measured_per_s.get(name, 0.0) for name in network.names])
        asking, flows_per_s = _fitted(evaluator, measured, [current.get(name, "") for name in network.names])
        self._evaluator = evaluator.with_packet_ins(asking, flows_per_s)
        self._idle = evaluator.with_packet_ins(asking, 0)

    def load(self, masters: Masters, backups: Masters) -> Load:
        rows = [self._row(masters)]
        for failed in set(masters.values()) if backups else ():
            rows.append(
                self._row(
                    {
                        name: backups.get(name, site) if site == failed else site
                        for name, site in masters.items()
                    }
                )
            )
        scores = score_rows(self._evaluator, np.array(rows), ["flow_setup_ms"])
        idle_ms = score_rows(self._idle, rows[0][np.newaxis], ["flow_setup_ms"])[0, FLOW_SETUP]
        utilizations = scores[:, CONTROLLER_UTILIZATION].tolist()
        return Load(float(scores[0, FLOW_SETUP] - idle_ms), utilizations[0], max(utilizations))

    def backups(self, masters: Masters) -> Masters:
        row = self._row(masters)
        evaluator = self._evaluator.with_k(len(sites := sites_of(row)))
        return evaluator.solution_of(sites, evaluator.assignment(sites, row)).backups

    def relieved(
        self, masters: Masters, sites: Collection[str], given: Collection[str], spares: Collection[str]
    ) -> Masters:
        """Move switches from the instances above the target. Only if that fails, trade sites for spares.

        The `given` switches stay, and so do any instances that serve them from outside `sites`.
        """
        names, index, start = self._network.names, self._network.index, self._row(masters)
        outside = np.setdiff1d(sites_of(start), list(map(index, sites)))
        is_given = np.isin(names, list(given)) | np.isin(start, outside)
        evaluator = self._evaluator.with_k(len(sites_of(start)))
        loads = evaluator.packet_ins_per_s(sites_of(start), evaluator.assignment(sites_of(start), start))
        hot = sites_of(start)[loads > TARGET_UTILIZATION * evaluator.model.rate_per_s[0]]
        if self._backups_must_fit and self.load(masters, self.backups(masters)).failover_utilization >= 1:
            hot = sites_of(start)

        def allowed(rows: Indices, is_fixed: NDArray[np.bool_]) -> Indices:
            is_barred = (rows != start) & (is_fixed | np.isin(rows, outside))
            return np.compress(~is_barred.any(axis=1), rows, axis=0)

        is_fixed = is_given | ~np.isin(start, hot)
        row = descend(start, lambda at: allowed(switch_moves(evaluator, at), is_fixed), self._keys)[-1]
        if self._keys(row[np.newaxis])[0, 0]:
            kept, k = {*outside.tolist(), *start[is_given].tolist()}, len(sites_of(row))
            free = {*map(index, (*sites, *spares))} - kept
            choices = SiteChoices(tuple(kept), tuple(free), range(k, k + 1))
            traded = descend(
                row, lambda at: allowed(all_moves(evaluator, at, choices), is_given), self._keys
            )[-1]
            row = traded if self._keys(traded[np.newaxis])[0, 0] < self._keys(row[np.newaxis])[0, 0] else row
        return {**masters, **{names[at]: names[row[at]] for at in np.flatnonzero(row != start)}}

    def _keys(self, rows: Indices) -> Floats:
        scores = score_rows(self._evaluator, rows, ["flow_setup_ms"])
        excess = np.maximum(0, scores[:, CONTROLLER_UTILIZATION] - TARGET_UTILIZATION)
        return np.column_stack([excess, scores[:, TOTAL_DEGREE], scores[:, FLOW_SETUP]])

    def _row(self, masters: Masters) -> Indices:
        """To the engine, an instance that serves any switch also serves that of its site."""
        row = np.array([self._network.index(masters[name]) for name in self._network.names], np.int32)
        used = np.unique(row)
        row[used] = used
        return row


def _fitted(evaluator: Evaluator, measured: Floats, masters: list[str]) -> tuple[Crossings, float]:
    """Return shares of flows that give just the measured packet-ins, and the flows a second that they share.

    The flows that were seen say how many of a switch's packet-ins come from another domain, and so how that
    number changes with a move. The rest, such as probes, go wherever the switch goes.
    """
    network, graph = evaluator.network, evaluator.graph
    entering, near = (
        np.zeros(len(graph.arc_link)),
        np.repeat(np.arange(len(masters)), np.diff(graph.first_arc)),
    )
    if network.demands and any(network.demands.values()) and all(masters):
        seen = evaluator.with_flows(flow_shares(replace(network, base_demand=0.0)), 0).crossings
        crosses = np.array(masters)[near] != np.array(masters)[graph.ends_xor[graph.arc_link] ^ near]
        modelled = seen.source_share + np.bincount(near, seen.entering_share * crosses, len(masters))
        scale = measured.sum() / modelled.sum()
        scales = np.minimum(
            scale, np.divide(measured, modelled, np.full(len(masters), scale), where=modelled > 0)
        )
        entering = seen.entering_share * scales[near]
        measured = np.maximum(0, measured - np.bincount(near, entering * crosses, len(masters)))
    flows_per_s = float(measured.sum())
    return Crossings(0.0, measured / (flows_per_s or 1), entering / (flows_per_s or 1)), flows_per_s
