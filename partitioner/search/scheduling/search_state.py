"""What a search has found so far, and where its chains are."""

from collections.abc import Iterable

from partitioner.model.limits import Worst
from partitioner.model.specification import Specification
from partitioner.scoring.changes import ChangeLimit
from partitioner.search.annealing.chain import Chain, restored
from partitioner.search.state.archive import Archive
from partitioner.search.state.records import Snapshot, SolutionRecord


class SearchState:
    def __init__(self, spec: Specification, past: Snapshot) -> None:
        self.objective, self.archive = spec.objective, Archive(spec.layout)
        self._layout = spec.layout
        self.element_count = len(spec.weights)
        self._needs_weights = spec.weight_spec.replaces_taper
        for design in past.designs:
            self._keep(design)
        self.chains: dict[int, Chain] = {saved.number: restored(saved) for saved in past.chains}
        self.unfinished = past.unfinished
        self.optimal = False  # every tiling has been tried
        self.nearest: Worst | None = None  # to the objective's limits
        self.valid_after_start = 0
        self.start: ChangeLimit | None = None

    def offer(self, designs: Iterable[SolutionRecord]) -> int:
        """Keep the best of those within the limits. Returns how many were."""
        admitted = 0
        for design in designs:
            if self.start and self.start.changes(design.labels) > self.start.most:
                continue
            self.note(design.worst)
            if self.objective.admits(design.worst):
                self._keep(design)
                admitted += 1
        return admitted

    def note(self, worst: Worst) -> None:
        self.nearest = self.objective.nearest([self.nearest, worst])

    def _keep(self, design: SolutionRecord) -> None:
        """The taper may be beyond the hardware's range, so it stands only until weights come."""
        if self._needs_weights and self.archive.designs:
            has_weights = bool(self.archive.designs[0].tuned)
            if has_weights and not design.tuned:
                return
            if design.tuned and not has_weights:
                self.archive = Archive(self._layout)
        self.archive.offer(design)

    def snapshot(self) -> Snapshot:
        chains = [saved for chain in self.chains.values() if (saved := chain.saved())]
        return Snapshot(
            list(self.archive.designs), chains, self.unfinished, self.optimal, start=self.start
        )
