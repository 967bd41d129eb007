"""One beam's sources, and all that the search for its lobes works with."""

from typing import Any, NamedTuple

from beamcore.bundles import bundle
from beamcore.fast.leads import Leads
from beamcore.fast.plan import Gain, Samples, Scratch, Sources


@bundle
class Scene(NamedTuple):
    sources: Sources  # or a Mixture
    gain: Gain
    samples: Samples
    work: Scratch
    hunt: Any
    leads: Leads
