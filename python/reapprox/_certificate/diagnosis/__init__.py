"""Why a run failed: there is no minimiser, or something in the data holds it up."""
