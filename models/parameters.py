"""The parameters of the default forecast and alerts, each with its unit and its reason.

None is a setting: one set serves all keys. Days and hours are those of a daily period. For a week
or a month, read periods and 24ths of one. Those marked *chosen* were set on the tuning series of
docs/detection.md and docs/forecasting.md. After a change, raise `baseline.STATE_VERSION`.
"""

# Resolution

BLOCKS = 24
"""In a period. An hour has events enough to forecast, for all but the sparsest keys."""
CELLS = 48
"""In a period. The conditional band is brought up to date this often: each half hour."""
WIDTHS = (1 / 1024, 1 / 341, 1 / 128, 1 / 48, 1 / 24, 1 / 12, 1 / 6, 1 / 3, 1)
"""Shares of a period: 1, 4, 11 and 30 minutes, then 1, 2, 4 and 8 hours, and the day so far."""
LATEST = 1 / 341
"""Share of a period, 4 minutes, just before a short window. The window is conditioned on it too."""
SIZE_FLOOR = 0.03
"""Of the day's mean rate. It is added to every size, so that an empty hour can be divided by."""
RESOLUTION = 1e-4
"""Of the level: the least standard deviation. A constant that moves by 0.01% is still constant."""
LEAST_OF_MOVEMENT = 0.15
"""Of a day's usual movement: the same, for a smooth series that is all but perfectly forecast."""
LARGEST, SMALLEST = 1e15, 1e-15
"""Of any value. Their squares must fit in single precision."""

# The forecast

RECENT_WEEKS = 5
"""In the ring. The median of five like days survives two odd ones."""
PROFILE_HALF_LIFE = 80
"""Days, of weekday profiles and their detail. The shape of a week changes with the season."""
LEVEL_HALF_LIFE = 10
"""Days, of the level that the profiles are scaled to. Experts follow faster changes."""
SPREAD_POWER = 0.6
"""Of the rate, in its deviation: between counting noise (½) and weather (1). Chosen."""
WILD = 10
"""Times the peak that a quarter of days reach. A block beyond it is not learned until it recurs."""
ODD_BLOCK = 1.5
"""Standard deviations, beyond which a block's weight falls as 1 / error (Huber 1964)."""
ODD_DAY = 4.0
"""Times the median day's outlyingness, at which a day has half its weight. Chosen."""
OUTLIER = 0.003
"""The weight under which a block is kept from the error model too: that of a day 17 times as far
out as the median one."""
ALIKE, AKIN = 0.7, 8.0
"""Squared standard errors apart, at which two weekdays half share a shape, and a level. Chosen."""
STACK_HALF_LIFE = 28
"""Days, of the errors that weigh the experts: four of each weekday."""
STACK_PRIOR_DAYS = 1.5
"""An expert's weight that is off its prior by 1 costs as much as this many days' error. Chosen."""
YARDSTICK_HALF_LIFE = 7
"""Days, of the errors by which yesterday or last week can take over. One of each weekday."""
DETAIL_PROOF = 2.5
"""Detail within an hour is kept where its power is over this many times that of the noise."""
ARRIVALS_HALF_LIFE = 17
"""Days, of the times at which events come. Opening hours change sooner than shapes do."""
PRIOR_EVENTS = 3.0
"""Added to both sides of a ratio of counts. Fewer prove no difference."""
LEVEL_WALK = 0.09
"""What each further period ahead adds to the level's variance, as a share of a day's own: the
square of a smoothing weight of 0.3."""
LONGEST_WALK = 36
"""Periods. After a longer gap the band is no wider."""

# The calendar. Its effects are log ratios of a day's total to the ordinary forecast.

CALENDAR_DAYS = 392
"""Of ratios kept: enough to reach last Easter, which can be 55 weeks ago."""
LARGEST_LOG_RATIO = 3.0
"""One beyond this, such as a silent day's, says no more than this does."""
DAILY_NOISE_DAYS, FIRST_DAILY_NOISE, LEAST_DAILY_DEVIATION = 56, (0.04, 0.1), 0.005
"""The ratios' noise is the median error of eight weeks. Two made-up errors keep the first real ones
from being taken too literally, and a constant key is not known to better than half a percent."""
ACCIDENT_SHARE = 0.03
"""Of days, on which the ratio may be anything: about one a month."""
USUAL_PAYDAYS = (1, 10, 15, 20, 25)
ODDS_USUAL, ODDS_UNUSUAL, ODDS_BESIDE_HOLIDAY = 0.03, 0.003, 0.1
"""Prior odds of an effect on a usual payday, on any other date, and next to a holiday. Two like
days outweigh them, and noise on a hundred rules does not."""
TYPICAL_EFFECT = 0.15
"""The scale of the Cauchy prior on an effect. Its tail allows for a day that doubles."""
EFFECT_SPREAD = 0.15
"""Of itself: how much an effect differs from one occurrence to the next."""
NEGLIGIBLE_RULE = 0.02
"""The probability under which a rule is ignored, so that a key without one pays nothing."""
MONTHLY_CYCLES = {0.0: 0.8, 0.015: 0.1, 0.04: 0.07, 0.1: 0.03}
"""The standard deviations that a smooth cycle over the month may have, and their probabilities."""
RECURS = ((0.15, 0.55), (0.15, 0.3), (0.8, 0.9))
"""The prior chance that an odd day comes again a year later: on the same date, on the same
weekday of the month, or on a feast; as a fall, which is often a fault, or as a rise."""
RECURS_PRIOR = 4.0
"""Odd days of the key's own, that weigh as much as those chances."""
ODD_LAST_YEAR = (4.0, 4.0, 2.5)
"""Standard deviations, for each row of `RECURS`. Noise alone is seldom this far out in a year."""
LENDING_DAYS = 90
"""Of a key's own, in which the other keys' prior weight falls by e: three paydays."""
LEVEL_REACH = 10
"""Days on either side, whose median is a day's level among the keys that lend."""
DATED_SHAPES = 4
"""Kept of each key: two paydays and a month end, and one on trial."""
COINCIDENCE, COINCIDENCE_DAYS = 0.01, 30
"""The least share of days on which a rise comes again at the same hours by chance, and the days
that this weighs as. Twice then makes it likely on a usual payday, and possible on any other."""
SUREST_SHAPE = 300
"""The odds are never higher, so that one that has stopped is not forecast after two misses."""
POSSIBLE_SHAPE = 0.15
"""The chance from which it is allowed for. No single day gives so much."""
WORTH_TELLING = 0.02
"""A smaller effect is within the noise of any day, and is not given as a reason."""

# Holidays and declared events. Weights are those of one earlier day of the same kind.

SPECIAL_DAYS, NAMESAKES = 48, 6
"""Kept in all, and of one name: a year of holidays and bridge days, with room for events."""
NAMESAKE_WEIGHT, NAMESAKE_FADING = 6.0, 0.7
"""Of the latest day of the same name; and of each earlier one, against the next. Chosen."""
BORROWED_WEIGHT = 0.35
"""Of a holiday of another kind. Chosen."""
GUESS_WEIGHT, GUESSED_REST = 0.6, 0.7
"""Of the guess before any was seen; and how far that takes a holiday to be a rest day. Chosen."""
STRENGTHS = {"holiday": 1.0, "bridge day": 0.5, "minor holiday": 0.25}
"""The share of a full holiday's effect that each kind is taken to have."""
DOUBT_UNKNOWN, DOUBT_ANNOUNCED, DOUBT_SEEN = 0.5, 0.2, 0.08
"""The standard deviation of the log level: of a day like none before, of one whose size was
announced, and between days of one name."""
HOLIDAY_SHAPE = 0.25
"""Of its forecast: the most that such a day's shape is taken to deviate."""

# The errors

SLOW_HOURS, FAST_HOURS = 4.0, 0.7
"""The two memories of a day's errors: about a spell of weather, and about a queue. Chosen."""
COMPONENTS = 4
"""Principal components of the error curves. Later ones are noise with a few months of days."""
COVARIANCE_HALF_LIFE = 60
"""Days, of the covariance that they come from."""
ERROR_MEMORY = 30
"""Days, of the six variances and the intervals' multipliers. Each day tells much of them."""
CLIP = 4.0
"""Standard deviations. No error teaches a variance more than one of this size."""
SCALE_MEMORY = 90
"""Days, of the factors by time of day and by weekday. Each day tells little of any one."""
SCALE_PRIOR = 8
"""Days, for which such a factor is taken to have been 1."""
TURBULENCE_HOURS = 8
"""Of ordinary errors, that are counted with the day's own in judging how noisy it is. Chosen."""
SPIKE = 8
"""Times the error that a tenth of a day's steps exceed. Counting noise reaches about three."""
BATCH_TIMING = 0.3
"""The share of a wandering batch's move across the hour that is learned. With much less, the split
of the first days would stay. Chosen."""
COVERAGE = 0.9
"""Of the forecast's pointwise interval."""
DEPTH_DAYS = 56
"""Error curves among which a day's is ranked: eight of each weekday."""
SHALLOW = 0.15
"""The share of days, the least deep, that count for less in the principal components."""

# The limits

WARM_UP_ERRORS = 7
"""Days of forecast errors before the first alert: one of each weekday."""
CALIBRATION_MEMORY = 180
"""Days, of the daily peaks."""
YOUTH = 16
"""Healthy days, after which the limits are a quarter wider than they will be. At first, double."""
PEAK_PRIOR = 40
"""Days, for which a test's peaks are taken to have scattered as those of normal noise do."""
PEAK_CLIP = 2.5
"""Spreads above its usual peak. No day widens a test's limit more than one that far out."""
LEAST_SPREAD = 0.4
"""Standard deviations. The peaks of a few events take few values, and hide their true tail."""
INCIDENT = 1.4
"""Times the limit. An episode beyond it is no false alarm, and is not learned."""
TAIL_GAIN = 1.65
"""On the slope of the worst peaks' tail. Set so that simulated healthy days keep the rate."""
STEEPEST_TAIL = 0.85
"""The most that this slope can be. Any steeper, and the history holds incidents. Chosen."""
LEAST_LIMIT, MOST_LIMIT = 3.0, 10.0
"""Standard deviations. Nothing nearer is ever news, and nothing further is ever healthy."""
LARGEST_SHARE = 1 / 8
"""Of the false alarms allowed, that any one test may spend on normal noise. The tests are 38, but
most fire together or have a handicap."""
MOST_PEAKS = 2.2
"""Times a test's usual daily peak, where that is further still, as with heavy-tailed amounts."""
FOCUS_HOURS = 2.0
"""The width of window with the lowest limit. See `threshold`. Chosen, as are the handicaps."""
HANDICAP_NARROWER, HANDICAP_WIDER = 0.2, 0.5
"""Added for each factor of e in width away from the focus."""
HANDICAP_MIDNIGHT, HANDICAP_RISE, HANDICAP_SILENCE, HANDICAP_SHAPE = 1.8, 1.5, 1.2, 1.8
"""Factors, where a drop against the conditional band has 1."""
WIDEST_HANDICAP = 3.0
"""Of all factors together, under the steepest tail. It falls to 1.8 under a normal one."""
STAKES = 0.5
"""In a quiet hour the limit grows as this power of how far below the day's mean rate it is."""
UNREST_FROM = 3.5
"""The mean of a day's squared hourly z-scores, from which it widens the next days' bands."""
UNREST_DECAY = 0.6
"""What remains of that after each day. A long weekend is over in four."""

# Episodes and changes

RECOVERY = 4.6
"""The log likelihood ratio that ends an episode: odds of 100 to 1."""
HOLD_MINUTES = 40
"""Of calm, before an end is certain. A fault that is back within it is the same one."""
LONGEST_HOLD = 3
"""Hours of calm, for a departure that was shallow and long, or on both sides."""
FADED = 2.0
"""Standard deviations. An episode within this for the last third of a day is over."""
ADOPT_DAYS = 5
"""Running, that make a change the new routine. A long weekend, or a three-day outage, does not."""
FORMER_ROUTINES = 3
"""Kept of each key: a summer's and a winter's hours, and a campaign."""
FORMER_DAYS = 91
"""For which a routine that was left is still recognised, and a drift not reported again."""
PRECEDENT_LEEWAY = 1.4
"""Times the usual band, around a precedent: √2, as two noisy days are compared."""
LEAST_DRIFT = 0.15
"""In logarithms. A smaller change of level is business, and the forecast follows it."""
DRIFT_SHARE = 0.1
"""Of the false alarms allowed, that the test for a drift may spend."""
