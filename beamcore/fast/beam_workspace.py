"""One beam's sources, and all that the search for its lobes works with."""

from typing import Any, NamedTuple

from beamcore.compile.jit import bundle
from beamcore.fast.candidate_lobes import CandidateLobes
from beamcore.fast.tables import Gain, Samples, Scratch, Sources


@bundle
class BeamWorkspace(NamedTuple):
    sources: Sources  # or a Mixture
    gain: Gain
    samples: Samples
    work: Scratch
    search: Any
    candidates: CandidateLobes
