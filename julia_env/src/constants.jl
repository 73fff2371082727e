# These are the values in interface.py.
const SUCCESS = 0
const BLOW_UP = 1
const SINGULAR_OR_UNDEFINED_FIELD = 2
const STEP_LIMIT = 3
const STAGES_TOO_RARE = 5
const RARE = 1.0e-20
const SMALLEST_DENSITY = 1.0e-150
const SMALLEST_POOL = 1.0e-100
const RETURNED_POOL = 1.0e-80
const ROUNDED_POOL = 1.0e-16
const RATIO_LEVEL = -161.0
const WIDEST_GAP = 46.0
const SMOOTH_CROSSING = 1.0e-12
const PEAK_PROMINENCE = 100
const STRETCH_BLOCKS = 64
const REBOUND = 30.0

# A run that passes this size has blown up. So has one that cannot go on beyond HUGE, where its field may overflow.
const LARGEST = 1.0e300
const HUGE = 1.0e100
# Stages that have sunk are held at this share of the start.
const STAGE_TRACE = 1.0e-130
# A step that is this small a part of the time is close to being lost in rounding.
const TINY_STEP = 1.0e-11
