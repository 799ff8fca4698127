"""The constants that trade one reading of the data against another.

A model's score is −2 log of its evidence, plus a price for each optional part. A price is −2 log of
the prior odds against that part, so it is in the units of χ²: 7 stands for about 1 in 30. All
numbers here are in those units, unless they name another. The noise's are in `engine/noise_fit.py`.
"""

# Free lines.
FIRST_LINE, LINE = 1.5, 7.0  # A scan is taken in the hope of one line. Others must be clearer.
LIKE_AREA = -2.4  # For each further line of like area, since one sample's lines tend to be alike.
LIKE_AREA_RAMP = 0.3, 0.6  # The shares of the usual area between which a line comes to count so.
LINE_ON_EDGE = 12.0  # Else lines at both ends pass for the baseline, and their gap for a line.
LINE_IN_HUMP = 40.0  # Two lines with no valley between them are more likely one.
HUMP_RAMP = 0.4, 0.85  # The separations, in line widths, between which that price falls to 0.
FEWEST_STEPS = 3  # The least width in steps for that test, since a valley needs a point in it.
TOO_NARROW = 12.0  # At a width of 0, falling to 0 at two steps. Else a few high points make a line.
UNASKED_NITROGEN = 10.0  # A line that merely could be a blurred triplet is reported as one line.
WINGS, UNSWEPT_WINGS = 7.0, 2.0  # For any shape but the Gaussian, which is rarer without a sweep.
IRREGULAR_LINES = 8.0  # No real line has a textbook shape, but most are too noisy to show it.

# The background and the points.
BACKGROUND_TERM, SETTLING = 3.0, 8.0  # Most backgrounds are flat, and few decay from one end.
WIGGLE = 7.0  # More for each term that bends so sharply that it could swallow a line.
BACKGROUND_WIDTHS = 8  # The line widths of scan for each term that is not so sharp.
BACKGROUND_AS_LINE = 1e9  # Rules out a line that is so broad and gentle that it is background.
BACKGROUND_IN_MAGNITUDE = 6.0  # Magnitudes seldom have one, and with it they imitate signed data.
WILD_POINT = 17.0  # For a point that is set aside. The next costs half, since a glitch can last.

# The sweep.
EDGES = 7.0  # The plain board is the more precise where it is right, so edges must be clear.
UNPAIRED_EDGES = 5.0  # More from one direction, where they move all lines for a slight skew.
BUILDUP = 2.0  # Users pump for about T1, so some build-up is common.
STRONG_BUILDUP = 6.0  # More, in full from a saturation of 1, since that can pass for a second line.

# A spectrum in a field.
OPTION = 6.0  # For freeing D, the angle, the strain and so on. 13C satellites cost nothing.
NITROGEN = {0: 0.0, 14: 2.0, 15: 8.0}  # By the mass number. Few diamonds are enriched in 15N.
UNSPLIT = 20.0  # For narrow lines with no nitrogen. Else a multiplet passes for several NV axes.
UNSCANNED = 1.5  # For each transition outside the scans, since users scan around their lines.
FAINT = 8.0  # The most for a faint axis or uneven branches. Else satellites pass for NV axes.
AXES_DIFFER, BRANCHES_DIFFER = 0.7, 0.35  # The usual spreads of their areas, as logarithms.
ANTENNA_MHZ = 1000.0  # Each such distance adds 1 to the second, as the microwave power varies.

# Differences in score between a rival and the best model.
TIE = 3.0  # Below this, neither is preferred.
DOUBT = 10.0  # Below this, the rival has odds of over 1 in 150, and is not ruled out.
MISSES_POINTS = 15.0  # A curve that misses a run of points is set back by this.
UNLIKELY = 30.0  # Another count of lines that follows the points as well is ruled out from here.
FAR_BEHIND = 60.0  # Moves seldom make up for this, so such a model is dropped to save time.
