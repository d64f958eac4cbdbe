from flowaoa.dsp.spectra.spectrum import Form, column_power
from flowaoa.model import Directions, Layout, Subspace
from flowaoa_blocks._shared.estimators import Searching


class Music2D(Searching):
    """2-D MUSIC: the peaks of 1 / (1 − ‖Qsᴴa‖²), on any geometry. Schmidt, 1986."""

    def plan(self, subspace: Layout) -> Layout:
        return subspace.needing(self.scan_values(subspace, subspace.sources or 8))

    def process(self, subspace: Subspace) -> Directions:
        form = Form(column_power, subspace.basis)
        return self.peaks(subspace.array, form, subspace.sources, subspace.basis)
