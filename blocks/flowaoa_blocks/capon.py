from typing import Annotated

from pydantic import Field

from flowaoa.dsp.spectra.spectrum import Form, capon_form
from flowaoa.model import Covariance
from flowaoa_blocks.beam_scan import BeamScan


class Capon(BeamScan):
    """The minimum-variance (MVDR) beamformer: the peaks of 1 / aᴴR⁻¹a. Capon, 1969."""

    loading: Annotated[float, Field(ge=0, le=1e6)] = 0.01
    """Added to R's diagonal, as a share of the mean sensor power. It keeps R invertible."""

    def form(self, covariance: Covariance) -> Form:
        return capon_form(covariance.matrix, self.loading)
