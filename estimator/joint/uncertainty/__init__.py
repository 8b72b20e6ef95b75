"""Says how sure a fit is: the noise near each path, deviations, ambiguities and warnings."""
