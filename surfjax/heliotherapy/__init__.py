"""From a UV forecast and a clinician's protocol to a plan of exposures."""
