"""The numbers that shape a result, in the order of the pipeline, each with its reason.

The costs of the multiscale atoms are in `inference/draws/costs.py`. Two more kinds are not
here. A solver's own limits only decide how soon the check passes. The guesses about a file's layout
are in `readers/tables/`, and each is reported as it is made.

`python -m validation.rules` switches each rule off in turn, and shows what gets worse without it.
`python -m validation.refit` fits the fitted numbers again.
"""

# --- The samples (data/) ---

# With fewer samples than this many times the number of times, the inverse covariance is too noisy
# to use, and the correlations are shrunk.
SAMPLES_PER_TIME = 2
# They are also shrunk if their least eigenvalue, per time, is below this: it is then rounding.
SINGULAR = 1e-13
# The law of chi^2 under a shrunk covariance is estimated by holding out samples. It takes the first
# number to estimate even a variance from the rest, and more than the second gains little.
FEWEST_SAMPLES, MOST_HELD_OUT = 5, 40
# With fewer samples than this, outliers and autocorrelation cannot be told from chance.
SAMPLES_TO_DIAGNOSE = 20
# A sample this many standard deviations from the median gets a warning. Noise stays far below.
OUTLIER = 10.0
# Two halves that differ by this many errors are not symmetric. Noise alone gives about 3.
ASYMMETRY = 6.0
# If they also differ by this share of their size, their average is no correlator at all.
GROSS_ASYMMETRY = 0.5
# Halves that differ by a chi^2 of less than this a point are copies. Independent ones give 1.
COPIED_HALVES = 0.01
# Data without errors are judged for symmetry as if their errors were these shares of G and of its
# maximum, which is more than any data worth fitting have.
ROUGH_RELATIVE, ROUGH_ABSOLUTE = 0.03, 0.002
# Independent samples pass for autocorrelated ones this often, and then get too wide errors.
AUTOCORRELATION_BY_CHANCE = 0.005
# Errors of pyerrors get a warning if they fall short of ours by this factor, which would matter.
MARKED_AUTOCORRELATION = 1.25
# From fewer independent samples than this, 2 tau_int is uncertain by half, and mostly too small.
SHORT_HISTORY = 50
# More stand-ins than the larger of these only cost time. Too few err on the safe side.
MOST_STAND_INS, STAND_INS_PER_TIME = 1000, 10
# Rounding to four digits may take an eigenvalue of a singular correlation matrix this far below 0.
ROUNDED = 1e-3
# A time is left out if it adds less than this share of the noise that the median time adds. That is
# for a sum rule: if more than the second share of the times are so, the covariance is shrunk.
REDUNDANT, MOST_REDUNDANT = 1e-5, 0.1
# Skew gets a warning if it moves chi^2 by this share of its spread, from where a 95 % region misses
# twice as often as it should; and by so many times what chance would, in so many components.
HARMFUL_SKEW, CLEAR_SKEW, COMPONENTS_FOR_SKEW = 0.07, 4.0, 24

# --- Noise and goodness of fit (model/noise.py, model/whitened_data.py) ---

# The confidence at which a fit is called poor, and at which no fit is thought possible.
POOR, HOPELESS = 0.99, 0.999
# A gain in chi^2 of no more than this, one standard deviation, is no reason to prefer a model.
MOST_GAIN = 1.0
# Where the noise is only estimated, a fit is poor if it misses by this multiple of it.
POOR_WITHOUT_ERRORS = 2.0
# Exact data are taken to have this relative noise. Closer than that, rounding takes over.
LEAST_NOISE = 1e-6
# What a fit leaves of data without errors is no noise if it is this share of G, and changes from
# one time to the next by less than this share of itself. For noise that would be 1.4.
LARGE_RESIDUAL, SMOOTH_RESIDUAL = 0.01, 0.5
# Relative noise is assumed only if it is likelier than absolute noise by this logarithm: 20 to 1.
CLEAR_PREFERENCE = 3.0
# However smooth a mean with errors is, this share of its variance is taken to be independent.
LEAST_INDEPENDENT = 0.01
# Staggered states are blamed for a misfit if allowing for them leaves this share of the chi^2.
LEFT_BY_PARTNER = 0.1

# --- The grid, and its range (physics/grid.py, model/frequency_range.py) ---

# Below this over tau_max the kernel is nearly flat, and a logarithmic grid becomes even.
LOG_BEND = 2.0
# The paper's, and about the end of a Wilson quark's spectrum, in lattice units.
DEFAULT_OMEGA_MAX = 4.0
# Beyond this over the step in tau, a frequency is seen by a single time, like all higher ones.
HIGHEST_FREQUENCY = 10.0
# A range is too short if it costs this much chi^2, which is five standard deviations.
RANGE_CHI2 = 25.0
# A few sharp lines fit within a far shorter range than the smooth spectrum behind them. So off the
# lattice, weight that is needed beyond this part of the grid counts as reaching beyond all of it,
RANGE_INNER_PART = 0.75
# and the new range is this multiple of what the lines need.
RANGE_MARGIN = 2.0
# A two-sided spectrum that is above this share of its maximum at an end of the range is cut off.
NOT_FALLEN_OFF = 0.5
# The data's *reach* ends where exp(-omega tau) has fallen by this exponent at the first time,
REACH_EXPONENT = 8.0
# but not below this multiple of the effective mass there, so that a heavy state lies within it.
REACH_OVER_MASS = 1.5

# --- Column weights (model/expansion.py), tuned on the scoreboard's mocks with seeds below 100 ---

# The weight is at most this multiple of the spectrum that the data allow. Without a cap, a steep
# correlator spends all its modes on frequencies that must be empty.
WEIGHT_CAP = 1000.0
# What the data cannot tell from omega = 0 gets a Gaussian of its own, as room for a transport peak:
# its width times tau_max, and its height over its width.
ZERO_MODE_WIDTH = 0.35
ZERO_MODE_HEIGHT = 70.0

# --- The IR basis (model/expansion.py) ---

# Singular values below this share of the first are rounding noise.
FINEST_CUT = 1e-11
# Strict positivity leans on the last modes, so it may keep only those that are accurate as well.
FINEST_STRICT_CUT = 1e-10
# A mode that could not move the data by this much of their noise adds nothing but ripples,
LEAST_EFFECT = 0.1
# but however noisy the data, positivity needs the modes down to this share of the first.
COARSEST_CUT = 1e-3
# The size of x is estimated from the modes whose data stand this many errors clear of the noise.
CLEAR_OF_NOISE = 5.0

# --- Strict or relaxed positivity (methods/sparse.py) ---

# The default of --kappa.
KAPPA = 100.0
# The two are compared where lambda |x|_1 is this many units of chi^2, as is typical of a fit.
TRIAL_PENALTY = 100.0
# Strict is taken if relaxing it moves r by no more than this share, so that it hardly matters.
MOST_CHANGE = 0.02

# --- Maximum entropy (methods/entropy.py) ---

# The default model is omega (omega + this / tau_max). The linear part is room for a transport peak.
PRIOR_SLOPE = 0.1

# --- The check (convex/check.py, inference/spectral_problem.py) ---

# Two points that each pass then agree in the objective to OBJECTIVE_AGREEMENT.
GAP_TOLERANCE = 5e-7
OBJECTIVE_AGREEMENT = 1e-6
# Far below any noise, and well above the rounding of a sum over the grid.
VIOLATION_TOLERANCE = 1e-8
# Where the spectrum vanishes, a constraint is judged against this share of an ordinary spectrum.
FAINT = 0.1
# A point within this gap and violation is not certified, but may steer the choice of lambda.
CLOSE_ENOUGH = 1e-2
# Two spectra that differ by less than this share look the same in any figure.
SPECTRUM_AGREEMENT = 1e-3
# A bound is always valid. It is called optimal if a spectrum comes this close to it.
TIGHT_BOUND = 1e-3
# Held-out bounds take their coefficients from spectra within this chi^2 of the best fit. Any value
# keeps them valid. This is two standard deviations, like the margin that they will get.
HELD_OUT_RISE = 4.0

# --- Lambda (inference/lambda_path.py, inference/lambda_path.py) ---

# The scan starts where the spectrum is about to vanish: where lambda |x|_1 is this share of |y|^2.
MOST_PENALTY = 0.1
# It ends where lambda |x|_1 is this much of a unit of chi^2, and the data alone rule.
LEAST_PENALTY = 1e-2
# Where the data are too noisy for that to give a range, it still spans this ratio.
LEAST_SCAN_RATIO = 1e-3
# The averaged rule lets chi^2 lie these multiples of its standard deviation above the floor. They
# centre on 1, and spread over the step that one mode makes in chi^2.
AVERAGED_LIMITS = (0.3, 1.7)
# A kink gets a warning unless chi^2 lies this factor below the chord, and has levelled off to this
# log-log slope. Otherwise the choice follows the ends of the scan, not the data.
LEAST_KINK = 1.2
STEEPEST_PLATEAU = 0.1
# A second kink within this factor of chi^2 may win in a resample, and so is looked at there too.
RIVAL_KINK = 2.0
# A resample's chi^2 is solved for at this many lambdas over the span that the rule looks at.
SOLVES_IN_A_SPAN = 5

# --- The multiscale dictionary (model/multiscale/); its costs are in costs.py there ---
# Places and widths are on the axis u, which is about ln(omega). In a pair of settings, the first is
# for one-sided spectra and the second for two-sided ones.

# Atoms that are spread over all the axis, and the most that are added near those of the pilot.
ATOMS, BUMPS_NEAR, PLATEAUS_NEAR = 2000, 500, 800
PLATEAU_SHARES = (0.4, 0.15)
# The share of the atoms that a draw keeps. With more, the draws are too much alike.
ATOMS_KEPT = 0.125
# The ranges of the widths. Data resolve nothing narrower, except for the lines below.
BUMP_WIDTHS = ((0.012, 0.5), (0.015, 0.9))
EDGE_WIDTHS, CUTOFF_WIDTHS = (0.03, 0.5), (0.04, 0.16)
# The shares of Gaussians, Lorentzians and domes, and of the edges that rise like a root.
BUMP_FORMS = ((0.5, 0.3, 0.2), (0.55, 0.25, 0.2))
ROOT_EDGES = 0.4
# The two sides of a bump differ from its width by about this share. Data fix the centre of a peak
# far better than its top, and with even sides the top's interval would be too short.
SKEW = 0.2
# The standard deviation of the exponent of a plateau's power law.
SLOPE_SPREAD = 0.22
# The range of a transport peak's width, times tau_max. The narrowest is a constant in G.
TRANSPORT_WIDTHS = (0.004, 2.0)
# Half the narrowest width: the distance between the knots of the atoms' splines.
KNOT_STEP = 0.006
# There is a *line* where the data need weight within this distance. Other atoms lie too far apart.
SHARP_STATE = 0.06
# A line gets so many atoms within this reach, as narrow as the grid allows, but no finer than this.
ATOMS_OF_A_LINE, LINE_REACH, FINEST_WIDTH = 300, 0.04, 2e-4
# The interval of an integral also counts so many towers of lines for each draw. In those, an atom
# has this price for each factor e in its width.
TOWERS_FOR_A_DRAW, TOWER_PRICE = 0.3, 3.0
# A two-sided axis is even out to this share of the spectrum's r.m.s. frequency, or to pi T.
BEND_OF_SPREAD = 0.7
# In each draw, the spectrum begins where the pilot reaches a share of its top from this range.
ONSET_SHARES = (0.05, 0.4)
# A partner is taken to have this share of the height of the first spectrum, at least.
LEAST_LEVEL_OF_A_PARTNER = 0.05
# The user has asked for a component, so it is nearly free.
COST_OF_COMPONENTS = 0.1
# Under constraints there are so many slices of a feasible spectrum. For all of G, and for a whole
# slice, they cost this: several times more than atoms that could do the same.
FEASIBLE_SLICES, COST_OF_SLICES = 30, (200.0, 30.0)

# --- The draws and their peaks (inference/multiscale/, tasks/multiscale.py) ---

# With the second number, the outermost draws hold 95 % of all others. With fewer, nothing does.
DRAWS, FEWEST_DRAWS = 200, 39
# From the lowest to the highest draw in each measure, the logarithm of its weight in the mean moves
# by this much. They were fitted for a low error on 340 spectra of the tuning sets. About a third of
# the draws then count.
SIMPLICITY = {"maxima": -3.5, "bends": -3.5, "depth of the valleys": 2.4, "objective": -2.1}
# The weights are taken to this power, on a one-sided and on a two-sided grid.
STRENGTH_OF_WEIGHTS = (1.0, 0.55)
# Shares of the usual height: a fainter maximum is not counted, and a lower valley is no deeper.
# Their gain is too small for the study `rules`. In `band` it is 2 % of the error, given a peak.
FAINT_AND_LOW = (0.01, 0.05)
# True spectra are odder than the draws, so only this share of them is left beyond each edge of a
# 95 % band or interval.
TAIL_OF_95 = 0.0125
# A few draws may split or merge a peak, so its position is not calibrated in that
# way. Its intervals are stretched by this factor. The data fix the centre of a peak, and not where
# its top lies, so the 95 % one also gets this share of the peak's width on each side.
POSITION_STRETCH, TOP_OVER_WIDTH = 1.3, 0.12
# If fewer than one in so many meet the constraints, the rest are no fair sample.
TRIES_FOR_A_DRAW = 4
# Leaving out this share could move an edge of the 95 % band, and so gets a warning.
MANY_LEFT_OUT = 0.025
# The atoms' far tails are arbitrary, so the 95 % band does not tell this share of the usual height
# from zero.
FAINTEST_IN_BAND = 1e-3
# Between two points of the grid, a peak's position is not known better than this share of a step.
FINEST_POSITION = 0.05
# A draw is blurred by this much in u before its peaks are sought. No pair so close is resolved.
PEAK_BLUR = 0.025
# A width below the blur's own, in full at half height, is given as an upper limit only. So is one
# whose interval spans this ratio, since its lower end then follows the costs and not the data.
NARROWEST_SEEN, WIDEST_RATIO = 0.06, 2.5
# A peak falls by this share on both sides within this distance in u, a factor of two.
PEAK_FALL, PEAK_SPAN = 0.28, 0.7
# It can be the first if its core makes up this share of G,
PEAK_SHARE = 0.05
# or this share, if it lies so high that it could be the hump of a continuum at the cutoff.
HEAVY_STATE_SHARE = 0.5
# In u: peaks so close mark the same place, and one may lie this far from it, or by its width.
SAME_PLACE, LEAST_REACH = 0.05, 0.4
# With less than this share of a feature's usual weight, a bump is not that feature.
LEAST_WEIGHT_OF_A_FORM = 0.1
# A feature is supported if this share of the draws have it, and beyond doubt with this share.
SUPPORTED, WELL_SUPPORTED = 0.5, 0.9
# A draw's peak counts for that if it has this share of the feature's height.
SUPPORTING_HEIGHT = 0.3
# Rarer features are not mentioned.
RAREST_PEAK = 0.1
# With another seed, an end of an interval moves by about a tenth of its length. So it is printed
# with the last digit that cuts it into at least so many steps.
FEWEST_STEPS = 3
# Below this share of the highest peak, nothing shows in a figure.
VISIBLE = 0.02

# The core of a peak reaches this share of its position to either side.
PEAK_CORE = 0.3
# So many first times do not count for its share of G, since they see the lattice's cutoff.
EARLY_TIMES = 4
# A clear peak changes G by this many standard deviations.
LEAST_SIGNIFICANCE = 5.0

# --- Correlator matrices (data/covariance.py, inference/states.py) ---

# The correlations between entries are averaged over about so many times on each side. That, and
# one earlier time to predict from, best foretold held-out samples of the public matrices.
NEARBY_TIMES = 3.0
# Each entry keeps this share of its variance to itself, so that the estimate can be inverted.
LEAST_OWN_NOISE = 0.02
# A combination of operators counts in full in the trace if it stands this many errors clear.
CLEAR_OPERATOR = 30.0
# A draw costs some fifty times that of a single correlator. These are the fewest that reach the
# edges of the 95 % band.
DRAWS_OF_A_MATRIX = 80
# If the leading eigenvector holds less than this share of a residue, the peak is several states.
PURE_STATE = 0.8
# Two neighbours whose residues have this cosine are not told apart by the operators.
SAME_OVERLAPS = 0.99

# --- A stated feature (inference/stated/) ---

# Simulated fits that calibrate a confidence, for a single correlator and for a matrix. With the
# first, the length of an interval scatters by 5 %. The second allows for the cost of a fit.
SIMULATIONS = (200, 40)
# Those of a stable state are part of every fit, and so are fewer.
SIMULATIONS_OF_A_STATE = 50
# A state cannot be stable if that costs this much chi^2: three standard deviations.
STABLE_CHI2 = 9.0
# The range of the default gap. A state that is too faint to be seen could lie below a wider one.
USUAL_GAPS = (1.02, 2.0)
# Above a further state, the gap is this share of the step up to it. In quarkonium, the second step
# is about 0.6 of the first.
NEXT_STEP = 0.5

# --- Two temperatures, and transport (tasks/thermal/, tasks/transport.py) ---

# A transport contribution lies below this multiple of T, far under any heavy state.
TRANSPORT_OVER_T = 2.0
# Unless told otherwise, the rest begins this share of the way from the cold state to the highest
# energy that the next could have. That state may well lie lower, and heat moves and widens it.
TOWARD_THE_NEXT_STATE = 1 / 3
# Unless told otherwise, no transport peak is narrower than this multiple of T. The drag of a heavy
# quark, T / (M D), is about that for bottom, and several times more for charm.
NARROWEST_OVER_T = 0.1
# The height of a Lorentzian is given for these half widths over T, from the narrowest on.
WIDTHS_OVER_T = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 16.0)
# A coefficient counts as determined if its bounds lie within this ratio.
DETERMINED = 4.0
# Up to Ntau / 8, G / G_rec differs from 1 by less than this if the normalisations agree.
SAME_NORMALISATION = 0.1
# A constant factor that explains a change is taken for a fault if it is this far from 1. So is a
# factor beyond SAME_NORMALISATION that leaves only this share of chi^2.
LEAST_MISMATCH, LEFT_BY_FACTOR = 0.01, 0.01

# --- Terms (tasks/variations.py) ---

# The data object to a term that costs this much chi^2: four standard deviations.
TERM_REFUSED = 16.0

# --- Errors (inference/resampling.py, tasks/variations.py) ---

# The choice of lambda is not smooth on the scale of one configuration, so a refit leaves out this
# share of them at once.
LEFT_OUT = 0.2
# The systematic error varies lambda and the cut by these factors, up and down. They are
# conventions: half a decade, and about one mode.
LAMBDA_VARIATION = 3.0
CUT_VARIATION = 10.0

# --- The advice of `inspect` (tasks/inspection/) ---

# One time, or one kernel against another, may cost this much chi^2: three standard deviations.
TOLERATED_CHI2 = 9.0
# An advised window keeps this many times, the least for two states; and advised bins leave this
# many samples, the least for an error.
FEWEST_TIMES, FEWEST_BINS = 4, 10
# A fermion has G(0) + G(beta) = 1. Files round that, so it may be off by this, beyond the errors.
NORMALISED = 0.01
# A rise of G, or a sum G(0) + G(beta), is judged to this many errors.
CLEAR_DIFFERENCE = 5.0
# A baryon's parities differ in mass by less than this factor. Ends that differ more are NRQCD's.
UNLIKE_ENDS = 2.5
