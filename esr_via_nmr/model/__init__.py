"""One model of a measurement: spectrum → sweep → readout → noise."""
