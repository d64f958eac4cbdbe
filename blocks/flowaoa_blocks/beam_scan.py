from flowaoa.dsp.spectra.spectrum import Form, column_power, matrix_power
from flowaoa.model import Covariance, Directions, Layout
from flowaoa_blocks._shared.estimators import Searching, SourceCount


def beam_form(covariance: Covariance) -> Form:
    """aᴴRa, up to a factor, from the snapshots where there are few enough."""
    snapshots = covariance.snapshots
    if snapshots is not None and snapshots.shape[2] <= covariance.array.shape[1]:
        return Form(column_power, snapshots.astype(complex))
    return Form(matrix_power, covariance.matrix)


class BeamScan(Searching):
    """The conventional (Bartlett) beamformer: the peaks of aᴴRa, on any geometry."""

    sources: SourceCount = 1
    """How many peaks to report."""

    def plan(self, covariance: Layout) -> Layout:
        covariance.require_resolvable(self.sources)
        values = self.scan_values(covariance, 2) + 3 * covariance.array.grid.size**2
        return covariance.but(sources=self.sources).needing(values)

    def process(self, covariance: Covariance) -> Directions:
        basis = covariance.dominant(min(self.sources, covariance.rank)).basis
        return self.peaks(covariance.array, self.form(covariance), self.sources, basis)

    def form(self, covariance: Covariance) -> Form:
        return beam_form(covariance)
