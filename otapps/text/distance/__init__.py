"""The measures, and the movers that join one to an encoder and a weighting."""
