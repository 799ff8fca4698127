"""Constants of the NV centre and of 13C."""

ZERO_FIELD_SPLITTING_MHZ = 2870.0
SPLITTING_MHZ_PER_KELVIN = -0.0742
ELECTRON_MHZ_PER_MT = 28.033
CARBON_MHZ_PER_MT = 0.0107084
# Axx, Ayy, Azz and Axz of a first-shell 13C (Rao and Suter 2016, known to us second-hand).
FIRST_SHELL_MHZ = (189.3, 128.4, 128.9, 24.1)
# The axial hyperfine coupling of the NV centre's own nitrogen, by its mass number.
NITROGEN_MHZ = {14: 2.16, 15: 3.03}
